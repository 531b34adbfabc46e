"""Designing and inspecting sequences, and inspecting protocols."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.constants import Array
from ...core.errors import InputError
from ...core.files.recording import read_recording
from ...core.files.settings import PROTOCOL_KEYS
from ...core.kinds.registry import kind_of
from ...core.kinds.transient.settings import DEFAULT_BAND_HZ
from ...core.sequence.cost import NoisePower
from ...core.sequence.design import Design, Progress, search
from ...core.sequence.files import is_design, library_path, load_sequence, save_design
from ...core.sequence.measures import measure
from ...core.sequence.request import Request
from ...core.settings.base import validated
from ...core.settings.protocol import Protocol
from ...core.text.files import check_writable, user_path
from ...core.text.toml_files import read_toml
from ..catalogue import ProtocolLike, load_protocol, protocol_paths
from .analyze import PathLike
from .folders import recording_folders

_NOISE_S = 120  # of a recording, from its start; the median of so many seconds is steady enough
_NAMED_NOISES = {"white": "white", "pink": "pink", "1/f": "pink"}
_SHARED_KEYS = {"format_version", "name"}  # of protocols and sequence files


@dataclass(frozen=True)
class _Channel:
    rate_hz: float
    samples: int
    read: Callable[[int, int], Array]  # from one sample up to another


def _first_channel(path: Path) -> _Channel:
    """Of another program's file, or of the first of our recordings that a folder holds."""
    if path.is_dir():
        stored = read_recording(next(iter(recording_folders(path)), path))
        column = next(iter(stored.info.montage.values()))[0]
        return _Channel(
            stored.info.rate_hz,
            stored.samples,
            lambda start, stop: stored.read(start, stop).data[:, column],
        )
    from ...core.files.formats import open_signals

    signals = open_signals(path)
    column = signals.usable[0] if signals.usable else 0
    return _Channel(
        signals.rate_hz, signals.samples, lambda start, stop: signals.read(start, stop)[:, column]
    )


def recorded_noise(path: Path, top_hz: float) -> NoisePower:
    """The power spectrum of a recording's raw EEG, in steps of 1 Hz.

    It is the median over one-second segments, which passes over artifacts.
    """
    from scipy.signal import welch

    channel = _first_channel(path)
    rate_hz, samples = channel.rate_hz, channel.samples
    size = round(rate_hz)  # of a segment, in samples
    if top_hz > rate_hz / 2 or samples < 2 * size:
        raise InputError(
            f"{path}: is too short or too slowly sampled to show the noise in this band."
        )
    starts = range(0, min(samples, _NOISE_S * size) - size + 1, size)
    eeg = np.nan_to_num(
        np.concatenate([channel.read(start, start + size) for start in starts]).astype(float)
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
    """Searches for the sequence that lets the least noise through.

    The sequence must hold |Q| ≥ 1 throughout the band, and follow the band filter down through
    both its edges.

    Parameters
    ----------
    rate_per_s : float
        The mean rate. The loop holds rate × length stimuli, rounded.
    length_s : float
        The length of the loop.
    jitter_percent : float
        The most that (longest − shortest) / (longest + shortest) interval may be.
    band_hz : tuple of float
        The lower and upper limits of the band that will be analysed.
    mains_hz : float, optional
        Moves the length to the nearest one at which this mains cancels between sweeps.
    noise : str or path
        "white", "pink" (1/f), or a recording whose first channel gives the spectrum.
    seed : int
        With the same `effort`, computer and version, a seed gives the same sequence.
    seconds : float
        How long to search, unless `effort` is given.
    effort : int, optional
        How many restarts to make, however long they take.
    out : path, optional
        A TOML file to save the design in, even if it misses the request. Only an earlier design
        is overwritten.
    progress : callable, optional
        Called after each restart with the fraction done and the best design so far. Returning
        True ends the search.

    Returns
    -------
    Design
        `sequence.intervals_ms`, of shape (count,), with its `measures` and the `effort` that was
        reached. Check `problem`: it is empty only if the request was met.

    Raises
    ------
    InputError
        If the request is out of range, the recording shows no noise, or `out` cannot be used.

    Examples
    --------
    >>> import qsdlab
    >>> found = qsdlab.design(40, 1.0, 24, (8, 122), mains_hz=50, effort=10)
    >>> found.problem
    ''
    >>> found.sequence.intervals_ms.shape
    (40,)
    """
    noise = os.path.expanduser(noise)
    path = None if out is None else user_path(out)
    named = _NAMED_NOISES.get(noise.casefold())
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
    """A name that both a protocol and a sequence have is the sequence only if a band is given."""
    if isinstance(source, Protocol):
        return True
    if os.path.isfile(source):
        if Path(source).suffix.casefold() != ".toml":
            return False
        table = read_toml(Path(source), keys=())  # any first line of plain words is a title
        return bool(table.keys() & (PROTOCOL_KEYS - _SHARED_KEYS))
    if has_band and library_path(str(source), mains_hz=50):
        return False
    return str(source).casefold() in map(str.casefold, protocol_paths())


def inspect(
    source: ProtocolLike,
    band_hz: tuple[float, float] | None = None,
    *,
    eeg_rate_hz: float | None = None,
    mains_hz: float = 50,
) -> dict[str, Any]:
    """The figures of a sequence or of a protocol, as `qsdlab inspect --json` prints them.

    Parameters
    ----------
    source : Protocol, str or path
        A protocol or a sequence, as a file or a built-in name. A name that both have means the
        protocol, unless `band_hz` is given.
    band_hz : tuple of float, optional
        The band to measure a sequence in. By default the protocol's, or 8 to 122 Hz.
    eeg_rate_hz : float, optional
        Adds the errors that rounding the onsets to this rate would make, or the aliases of a
        steady-state protocol's tones.
    mains_hz : float
        Chooses between the 50 and the 60 Hz variant of a built-in sequence or a uniform rate.

    Returns
    -------
    dict
        Plain values, ready for JSON. A sequence gives `band_hz`, `count`, `length_ms`,
        `rate_per_s`, `jitter_percent`, and:

        - `noise_gain`: the RMS of 1/|Q| in the band, or None where Q has a zero;
        - `min_q` and `min_q_hz`: the smallest |Q| in the band, and where it lies;
        - `edge_q_ratio`: the smallest ratio of |Q| to what the filter's edges need; 1 is enough;
        - `mains_rejection_50_db` and `mains_rejection_60_db`, between successive sweeps;
        - `gamma_t_percent` and `gamma_f_percent`: the rounding errors, or None;
        - `as_played`: these figures on the 48 kHz grid, or None if that moves no onset.

        A protocol gives `kind`, `sweeps`, `duration_s` and `length_ms`, with the figures of its
        sequence, or its `tones` and their `aliases`.

    Raises
    ------
    InputError
        If the source cannot be read, or the band or the rate is out of range.

    Examples
    --------
    >>> import qsdlab
    >>> round(qsdlab.inspect("wang-1", (8, 122))["noise_gain"], 2)
    0.43
    """
    source = source if isinstance(source, Protocol) else os.path.expanduser(source)
    if not _is_protocol(source, band_hz is not None):
        sequence = load_sequence(str(source), mains_hz)
        band_hz = band_hz or DEFAULT_BAND_HZ
        return {"band_hz": list(band_hz), **asdict(measure(sequence, band_hz, eeg_rate_hz))}
    protocol = load_protocol(source)
    kind = kind_of(protocol)
    played = kind.played(mains_hz)
    figures: dict[str, Any] = {
        "kind": protocol.kind,
        "sweeps": protocol.sweeps,
        "duration_s": protocol.sweeps * played.length_s,
        "length_ms": 1000 * played.length_s,
    }
    return figures | kind.figures(played, band_hz, eeg_rate_hz)
