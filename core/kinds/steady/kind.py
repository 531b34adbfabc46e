"""The steady-state kind."""

from dataclasses import asdict
from typing import Any

from ...analysis.results import Result
from ...constants import AUDIO_HZ
from ...sequence.measures import check_eeg_rate
from ...stimuli.played import Played
from ...stimuli.sound import Sound, Track
from ...stream.blocks import StreamInfo
from ..kind import Kind
from .aliasing import alias_warning, predict, remedies
from .estimator import SteadyEstimator
from .result import SteadyResult
from .settings import SteadyProtocol, Tone
from .sound import tone_sound, whole_cycles


class Steady(Kind[SteadyProtocol]):
    settings = SteadyProtocol
    result = SteadyResult

    def _tones(self) -> tuple[Tone, ...]:
        """As played."""
        return whole_cycles(self.protocol.tones, round(self.protocol.sweep_s * AUDIO_HZ))

    def played(self, mains_hz: float) -> Played:
        self._tones()  # refuses tones that cannot be told apart
        return Played(round(self.protocol.sweep_s * AUDIO_HZ))

    def tracks(self, played: Played) -> tuple[Track, ...]:
        return tuple(
            Track(f"{tone.modulation_hz:.7g} Hz", tone, tone.carrier_hz) for tone in self._tones()
        )

    def sounds(self, played: Played) -> list[Sound]:
        return [tone_sound(tone, played.frames) for tone in self._tones()]

    def estimator(self, played: Played, info: StreamInfo) -> SteadyEstimator:
        return SteadyEstimator(self.protocol, self.tracks(played), played, info)

    def sound_in_words(self, result: Result) -> str:
        tones = "; ".join(
            f"{tone.type} at {tone.carrier_hz:.7g} Hz, modulated {100 * tone.depth:g}% at "
            f"{tone.modulation_hz:.7g} Hz, {tone.level_text}, {tone.ears_text}"
            for tone in self._tones()
        )
        return f"These tones were played together: {tones}."

    def analysis_in_words(self, result: Result) -> str:
        return (
            "Each modulation frequency was compared with up to "
            f"{2 * self.protocol.analysis.noise_bins} neighbouring bins by an F-test."
        )

    def announcements(self, played: Played) -> list[str]:
        return [
            f"Playing {tone.carrier_hz:.7g} Hz, modulated at {tone.modulation_hz:.7g} Hz."
            for tone in self._tones()
        ]

    def cautions(
        self, played: Played, mains_hz: float, eeg_hz: float | None, own_clock: bool
    ) -> list[str]:
        warning = eeg_hz and alias_warning(self.protocol, eeg_hz, own_clock)
        return [warning] if warning else []

    def figures(
        self, played: Played, band_hz: tuple[float, float] | None, eeg_hz: float | None
    ) -> dict[str, Any]:
        keys = {"type", "ear", "carrier_hz", "modulation_hz"}
        tones = [tone.model_dump(include=keys) for tone in self._tones()]
        if eeg_hz is None:
            return {"tones": tones, "aliases": []}
        check_eeg_rate(eeg_hz)
        aliases = predict(self.protocol, eeg_hz)
        matters = any(alias.hits != "none" for alias in aliases)
        return {
            "tones": tones,
            "aliases": [asdict(alias) for alias in aliases],
            "remedies": remedies(self.protocol, eeg_hz) if matters else [],
        }

    def stored_tones(self, played: Played) -> list[dict[str, Any]]:
        return [tone.table() for tone in self._tones()]
