"""Designing and inspecting sequences, and inspecting protocols."""

import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...core.constants import Array
from ...core.errors import InputError
from ...core.files.recording import read_recording
from ...core.kinds.registry import kind_of
from ...core.kinds.transient.settings import DEFAULT_BAND_HZ
from ...core.sequence.design import Design, Progress, search
from ...core.sequence.files import is_design, library_path, load_sequence, save_design
from ...core.sequence.measures import measure
from ...core.sequence.request import Request
from ...core.settings.base import validated
from ...core.settings.protocol import Protocol
from ...core.text.files import check_writable, read_text, user_path
from ..catalogue import ProtocolLike, load_protocol, protocol_paths
from .analyze import PathLike

_NOISE_S = 120


def recorded_noise(path: Path, top_hz: float) -> Callable[[Array], Array]:
    """The power spectrum of a recording's raw EEG. The median passes over its artifacts."""
    from scipy.signal import welch

    if path.is_dir():
        stored = read_recording(path)
        rate_hz, samples = stored.info.rate_hz, stored.samples
        first = next(iter(stored.info.montage.values()))[0]
        read: Callable[[int, int], Array] = lambda a, b: stored.read(a, b).data[:, first]  # noqa: E731
    else:
        from ...core.files.formats import open_signals

        signals = open_signals(path)
        rate_hz, samples, first = signals.rate_hz, signals.samples, [*signals.usable, 0][0]
        read = lambda a, b: signals.read(a, b)[:, first]  # noqa: E731
    size = round(rate_hz)
    if top_hz > rate_hz / 2 or samples < 2 * size:
        raise InputError(
            f"{path}: is too short or too slowly sampled to show the noise in this band."
        )
    starts = range(0, min(samples, _NOISE_S * size) - size + 1, size)
    eeg = np.nan_to_num(
        np.concatenate([read(start, start + size) for start in starts]).astype(float)
    )
    frequency_hz, power = welch(eeg, rate_hz, nperseg=size, detrend="linear", average="median")
    if not power[1:].all():
        raise InputError(
            f"{path}: its first channel is flat, so it shows no noise. Choose another."
        )
    return lambda at_hz: np.asarray(np.interp(at_hz, frequency_hz, power))


def design(
    rate_per_s: float,
    length_s: float,
    jitter_percent: float,
    band_hz: tuple[float, float],
    *,
    mains_hz: float | None = None,
    noise: PathLike = "white",
    seed: int = 0,
    seconds: float = 10,
    effort: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Design:
    """Searches for the sequence with the least noise gain and |Q| ≥ 1 throughout the band.

    `noise` is "white", "pink" or a recording. Check the result's `problem`: it is empty only if
    the request was met. The same `seed` and `effort` give the same sequence.
    """
    noise, path = os.path.expanduser(noise), None if out is None else user_path(out)
    named = {"white": "white", "pink": "pink", "1/f": "pink"}.get(str(noise).casefold())
    wanted = {
        "rate_per_s": rate_per_s,
        "length_s": length_s,
        "jitter_percent": jitter_percent,
        "band_hz": band_hz,
        "mains_hz": mains_hz,
        "noise": named or "recording",
        "seed": seed,
    }
    request = validated(Request, wanted, "Design")
    if not named and not os.path.exists(noise):
        raise InputError(f"{noise}: the noise is white, pink, or a recording that exists.")
    spectrum = None if named else recorded_noise(Path(noise), band_hz[1])
    if path:
        check_writable(path.parent)
        if os.path.exists(path) and os.path.getsize(path) and not is_design(path):
            raise InputError(f"{out}: exists, and is not a designed sequence. Choose another name.")
    found = search(request, seconds=seconds, effort=effort, noise=spectrum, progress=progress)
    if path:
        save_design(path, found)
    return found


def _is_protocol(source: ProtocolLike, has_band: bool) -> bool:
    if isinstance(source, Protocol):
        return True
    if os.path.isfile(source):
        starts = [line.strip().casefold() for line in read_text(Path(source)).split("\n")]
        keys = ("kind", "sweep", "[stimulus", "[sequence", "[[tones", "[analysis")
        return Path(source).suffix.casefold() == ".toml" and any(s.startswith(keys) for s in starts)
    is_sequence = library_path(str(source), 50) is not None
    return str(source).casefold() in map(str.casefold, protocol_paths()) and not (
        has_band and is_sequence
    )


def inspect(
    source: ProtocolLike,
    band_hz: tuple[float, float] | None = None,
    *,
    eeg_rate_hz: float | None = None,
    mains_hz: float = 50,
) -> dict[str, Any]:
    """The figures of a sequence or of a protocol, as `qsdlab inspect --json` prints them."""
    source = source if isinstance(source, Protocol) else os.path.expanduser(source)
    if not _is_protocol(source, band_hz is not None):
        sequence = load_sequence(str(source), mains_hz)
        band_hz = band_hz or DEFAULT_BAND_HZ
        return {"band_hz": list(band_hz), **asdict(measure(sequence, band_hz, eeg_rate_hz))}
    protocol = load_protocol(source)
    kind = kind_of(protocol)
    loop = kind.played(mains_hz)
    figures: dict[str, Any] = {
        "kind": protocol.kind,
        "sweeps": protocol.sweeps,
        "duration_s": protocol.sweeps * loop.length_s,
        "length_ms": 1000 * loop.length_s,
    }
    return figures | kind.figures(loop, band_hz, eeg_rate_hz)
