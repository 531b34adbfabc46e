"""The parallel kind."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...analysis.results import Result
from ...constants import AUDIO_HZ, Array
from ...errors import InputError
from ...settings.protocol import Protocol
from ...stimuli.level_plan import LevelPlan
from ...stimuli.played import Played
from ...stimuli.sound import Sound, Track
from ...stream.blocks import StreamInfo
from ..kind import Estimator, Kind
from .by_level import LevelEstimator
from .drive import Drive, SampledDrive
from .estimator import ParallelEstimator
from .recorded import survey
from .regression import fitted_ms
from .result import ParallelResult
from .settings import ParallelProtocol, TrackSound
from .sound import drives, sounds


def _in_words(sound: TrackSound) -> str:
    if sound.type == "markers":
        return f"the events marked '{sound.name}'"
    name = Path(sound.file or "").name
    what = {
        "click": f"{1000 * sound.duration_ms:g} µs clicks",
        "chirp": f"Dau chirps from {sound.chirp_hz[0]:g} to {sound.chirp_hz[1]:g} Hz",
        "pip": f"{sound.cycles:g}-cycle Blackman pips at {sound.carrier_hz:g} Hz",
        "file": f"copies of the sound {name}",
        "noise": "broadband noise",
        "band-noise": f"noise {sound.width_octaves:g} octaves wide around {sound.carrier_hz:g} Hz",
        "tone": f"a {sound.carrier_hz:g} Hz tone",
        "audio": f"the recording {name}",
    }[sound.type]
    if sound.train_count:
        what += (
            f" in trains of {sound.train_count}, {sound.rate_per_s:g} a second with "
            f"{sound.jitter_percent:g}% jitter, after pauses of at least {sound.pause_ms:g} ms,"
        )
    elif sound.has_onsets:
        what += f", {sound.rate_per_s:g} a second,"
    elif sound.type != "audio":
        what += (
            f" under a {sound.modulator} modulator of 0 to {sound.bandwidth_hz:g} Hz with an SD of "
            f"{sound.depth_db / 6:.3g} dB,"
        )
    return f"{what} at {sound.level_text} in {sound.ears_text}"


class Parallel(Kind[ParallelProtocol]):
    settings = ParallelProtocol
    result = ParallelResult

    def played(self, mains_hz: float) -> Played:
        levels = LevelPlan(len(self.protocol.tracks)) if self.protocol.search else None
        return Played(AUDIO_HZ, run_sweeps=self.protocol.sweeps, levels=levels)

    def tracks(self, played: Played) -> tuple[Track, ...]:
        named = self.protocol.named_tracks
        rates = [sound.rate_per_s if sound.has_onsets else 0 for _, sound in named]
        if played.marked_s:
            rates = [len(times_s) / (played.run_sweeps or 1) for times_s in played.marked_s]
        return tuple(
            Track(name, sound, sound.frequency_hz, rate_per_s)
            for (name, sound), rate_per_s in zip(named, rates, strict=True)
        )

    def sounds(self, played: Played) -> list[Sound]:
        return sounds(self.protocol, played)

    def estimator(self, played: Played, info: StreamInfo) -> Estimator:
        estimator = LevelEstimator if played.levels else ParallelEstimator
        return estimator(self.protocol, self.tracks(played), played, info)

    def sound_in_words(self, result: Result) -> str:
        tracks = self.protocol.tracks
        said = f"The tracks were {'; '.join(map(_in_words, tracks))}."
        if any(sound.has_onsets and sound.type != "markers" for sound in tracks):
            said += " Stimuli came at random times that never repeated, in balanced polarity."
        if search := self.protocol.search:
            said += f" Those are the highest levels: each was searched from {search.start_db:g} dB."
        return said

    def analysis_in_words(self, result: Result) -> str:
        assert isinstance(result, ParallelResult)
        whitened = "whitened " if self.protocol.analysis.whitening else ""
        how = f"estimated for all tracks together, by least squares on the {whitened}EEG"
        if result.by_level:
            how = "estimated for each track and level by its correlation with the EEG"
        return next(iter(result.tracks.values())).in_words(how)

    def sweep_in_words(self, result: Result) -> str:
        return "Each second of the run counted as a sweep."

    def announcements(self, played: Played) -> list[str]:
        said = []
        for sound in self.protocol.tracks:
            if sound.type == "audio":
                length_s = survey(played.path(sound.file)).length_s
                if abs(length_s - self.protocol.sweeps) > 1:
                    said.append(
                        f"{Path(sound.file or '').name} lasts {length_s:.0f} s, and the run "
                        f"{self.protocol.sweeps} s. It is played once, from its start."
                    )
        return said

    def figures(
        self, played: Played, band_hz: tuple[float, float] | None, eeg_hz: float | None
    ) -> dict[str, Any]:
        keys = ("name", "frequency_hz", "rate_per_s")
        tracks = [{key: getattr(track, key) for key in keys} for track in self.tracks(played)]
        return {"band_hz": list(band_hz or self.protocol.band_hz), "tracks": tracks}

    def _drives(self, played: Played) -> dict[str, Drive]:
        names = [name for name, _ in self.protocol.named_tracks]
        return dict(zip(names, drives(self.protocol, played), strict=True))

    def events(self, played: Played) -> dict[str, Callable[[int], Array]]:
        return {name: each.onsets_s for name, each in self._drives(played).items()}

    def regressors(self, played: Played) -> dict[str, Callable[[int], Array]]:
        named = self._drives(played).items()
        return {name: each.second for name, each in named if isinstance(each, SampledDrive)}

    def check_window(self, played: Played) -> None:
        fitted_ms(self.protocol)

    def self_contained(self, played: Played) -> Protocol:
        """A default name would change with that of a file's copy."""
        named = zip(self.protocol.track_names, self.protocol.tracks, strict=True)
        return self.protocol.changed(
            tracks=[sound.table() | {"name": name} for name, sound in named]
        )

    def rate_changes(self, rate_per_s: float) -> dict[str, Any]:
        if not all(sound.has_onsets for sound in self.protocol.tracks):
            raise InputError("series.rates_per_s needs tracks of stimuli only. Remove it.")
        return {"tracks": [s.table() | {"rate_per_s": rate_per_s} for s in self.protocol.tracks]}

    def repeat_changes(self, repeat: int) -> dict[str, Any]:
        """Runs that may be pooled must not repeat one sound."""
        return {"seed": (self.protocol.seed + repeat - 1) % 2**32}
