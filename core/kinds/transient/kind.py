"""The transient kind."""

import re
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.results import Result
from ...analysis.waveform import WaveformResult, as_waveform
from ...constants import AUDIO_HZ, FRAMES_PER_MS, MIN_LOOP_S, Array
from ...errors import InputError
from ...sequence.files import library_names
from ...sequence.measures import measure
from ...sequence.sequence import Sequence
from ...settings.base import validated
from ...settings.protocol import Protocol
from ...stimuli.played import Played
from ...stimuli.sound import Sound, Track
from ...stream.blocks import StreamInfo
from ..kind import Kind
from .estimator import TransientEstimator, chosen_window_ms
from .mains import lock_warning
from .settings import DEFAULT_BAND_HZ, Stimulus, TransientProtocol
from .sound import chosen_sequence, span_ms, stimuli, train

_METHODS = {
    "average": "averaged over stimuli",
    "division": "recovered by q-sequence deconvolution (Jewett et al. 2006)",
    "least-squares": "estimated by least squares, weighted by the measured noise spectrum",
}


def _in_words(sound: Stimulus) -> str:
    if sound.type == "pulse":
        return f"{sound.length_ms:g} ms trigger pulses to a {sound.drives}"
    what = {
        "click": f"{1000 * sound.length_ms:g} µs clicks",
        "chirp": f"Dau chirps from {sound.chirp_hz[0]:g} to {sound.chirp_hz[1]:g} Hz",
        "pip": f"{sound.length_ms:g} ms tone pips at {sound.carrier_hz:g} Hz "
        f"with {sound.ramp_ms:g} ms ramps",
        "file": f"copies of the sound {Path(sound.file or '').name}",
    }[sound.type]
    return f"{what} of {sound.polarity} polarity at {sound.level_text} in {sound.ears_text}"


class Transient(Kind[TransientProtocol]):
    settings = TransientProtocol
    result = WaveformResult

    def played(self, mains_hz: float) -> Played:
        sequence = chosen_sequence(self.protocol.sequence, mains_hz)
        spans_ms = tuple(span_ms(*each) for each in stimuli(self.protocol))
        return Played(sequence.frames, sequence.onsets, spans_ms)

    def tracks(self, played: Played) -> tuple[Track, ...]:
        """A pair is one track: its two responses come back as one waveform."""
        sound = self.protocol.stimulus
        second = self.protocol.second
        delay_ms = second.delay_frames / FRAMES_PER_MS if second else None
        return (Track(sound.type, sound, sound.frequency_hz, played.sequence.rate_per_s, delay_ms),)

    def sounds(self, played: Played) -> list[Sound]:
        return [train(*each, played) for each in stimuli(self.protocol)]

    def estimator(self, played: Played, info: StreamInfo) -> TransientEstimator:
        return TransientEstimator(self.protocol, self.tracks(played)[0], played, info)

    def sound_in_words(self, result: Result) -> str:
        wave = as_waveform(result)
        intervals_ms = np.diff(wave.onsets_ms, append=wave.onsets_ms[0] + 1000 * wave.sweep_s)
        jitter = np.ptp(intervals_ms) / (intervals_ms.max() + intervals_ms.min())
        spacing = "at a uniform rate" if wave.method == "average" else f"with {jitter:.1%} jitter"
        said = (
            f"The stimuli were {_in_words(self.protocol.stimulus)}, "
            f"{wave.rate_per_s:.4g} a second {spacing}."
        )
        if second := self.protocol.second:
            said += (
                f" Each was followed after {second.delay_ms:g} ms by one of: {_in_words(second)}."
            )
        return said

    def analysis_in_words(self, result: Result) -> str:
        wave = as_waveform(result)
        return wave.in_words(_METHODS[wave.method])

    def cautions(
        self, played: Played, mains_hz: float, eeg_hz: float | None, own_clock: bool
    ) -> list[str]:
        band_hz = self.protocol.analysis.band_hz or DEFAULT_BAND_HZ
        warning = lock_warning(played.sequence, band_hz, mains_hz)
        return [warning] if warning else []

    def figures(
        self, played: Played, band_hz: tuple[float, float] | None, eeg_hz: float | None
    ) -> dict[str, Any]:
        band_hz = band_hz or self.protocol.analysis.band_hz or DEFAULT_BAND_HZ
        return {"band_hz": list(band_hz), **asdict(measure(played.sequence, band_hz, eeg_hz))}

    def events(self, played: Played) -> dict[str, Callable[[int], Array]]:
        def onsets_s(delay_frames: int, sweep: int) -> Array:
            return np.asarray((np.array(played.onsets) + delay_frames) / AUDIO_HZ)

        names = ("stimulus", "second stimulus")
        return {
            name: partial(onsets_s, delay_frames)
            for name, (_, delay_frames) in zip(names, stimuli(self.protocol), strict=False)
        }

    def check_window(self, played: Played) -> None:
        chosen_window_ms(self.protocol, played)

    def as_marked(self, played: Played, spacing_s: float) -> Played:
        """At a uniform rate with a marker at each stimulus, each stimulus is a sweep."""
        rate_per_s = self.protocol.sequence.rate_per_s or played.sequence.rate_per_s
        if not played.sequence.is_uniform or round(spacing_s * rate_per_s) > 1:
            return played
        if 1 / rate_per_s < MIN_LOOP_S:
            raise InputError(
                f"A marker at each stimulus of a fixed rate serves up to {1 / MIN_LOOP_S:g} per "
                f"second, and this rate is {rate_per_s:g}. Use a sync channel, or a marker at "
                "every Nth stimulus with sequence.count = N."
            )
        sequence = Sequence.from_intervals([1000 / rate_per_s])
        # A loop of one stimulus is played as it is rounded. A longer one keeps the stated rate.
        unrounded_s = 1 / rate_per_s if len(played.onsets) > 1 else None
        return replace(
            played, frames=sequence.frames, onsets=sequence.onsets, unrounded_s=unrounded_s
        )

    def self_contained(self, played: Played) -> Protocol:
        table = self.protocol.table()
        if self.protocol.sequence.rate_per_s:
            table["sequence"]["count"] = len(played.onsets)
        else:
            table["sequence"] = {"intervals_ms": played.sequence.intervals_ms.round(7).tolist()}
        return validated(TransientProtocol, table, "protocol")

    def rate_changes(self, rate_per_s: float) -> dict[str, Any]:
        choice = self.protocol.sequence
        if choice.rate_per_s:
            return {"sequence": {"rate_per_s": rate_per_s}}
        # A library name is a family, a rate, and perhaps a mains frequency.
        family = re.sub(r"-[\d.]+(-[56]0hz)?$", "-", (choice.name or "").casefold())
        rates = [
            name.removeprefix(family)
            for name in library_names()
            if re.fullmatch(rf"{re.escape(family)}\d+", name) and family != "wang-"  # not rates
        ]
        if f"{rate_per_s:g}" not in rates:
            known = f"; this one has {', '.join(rates)}" if rates else ""
            raise InputError(
                f"series.rates_per_s: this sequence has no version at {rate_per_s:g} per s. Use a "
                f"uniform rate, or a library family such as abr or a-wave{known}."
            )
        name = f"{family}{rate_per_s:g}"
        if self.protocol.name == choice.name:  # the protocol's name states its rate too
            return {"sequence": {"name": name}, "name": name}
        return {"sequence": {"name": name}}
