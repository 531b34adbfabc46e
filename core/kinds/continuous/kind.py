"""The continuous kind."""

from ...analysis.results import Result
from ...analysis.waveform import WaveformResult, as_waveform
from ...constants import AUDIO_HZ
from ...stimuli.played import Played
from ...stimuli.sound import Sound, Track
from ...stream.blocks import StreamInfo
from ..kind import Kind
from .estimator import ContinuousEstimator
from .settings import ContinuousProtocol
from .sound import modulated, modulator_db


class Continuous(Kind[ContinuousProtocol]):
    settings = ContinuousProtocol
    result = WaveformResult

    def played(self, mains_hz: float) -> Played:
        frames = round(self.protocol.sweep_s * AUDIO_HZ)
        return Played(frames, modulator_db=modulator_db(self.protocol.stimulus, frames))

    def tracks(self, played: Played) -> tuple[Track, ...]:
        sound = self.protocol.stimulus
        return (Track(sound.type, sound, sound.frequency_hz),)

    def sounds(self, played: Played) -> list[Sound]:
        assert played.modulator_db is not None
        return [modulated(self.protocol.stimulus, played.modulator_db, played.frames)]

    def estimator(self, played: Played, info: StreamInfo) -> ContinuousEstimator:
        return ContinuousEstimator(self.protocol, self.tracks(played)[0], played, info)

    def sound_in_words(self, result: Result) -> str:
        sound = self.protocol.stimulus
        what = {
            "noise": "broadband noise",
            "band-noise": f"noise {sound.width_octaves:g} octaves wide around "
            f"{sound.carrier_hz:g} Hz",
            "tone": f"a {sound.carrier_hz:g} Hz tone",
        }[sound.type]
        return (
            f"The stimulus was {what} at {sound.level_text} in {sound.ears_text}, whose level "
            f"followed Gaussian noise of 0 to {sound.bandwidth_hz:g} Hz with a standard deviation "
            f"of {sound.depth_db / 6:.3g} dB."
        )

    def analysis_in_words(self, result: Result) -> str:
        ridge = self.protocol.analysis.regularisation
        how = f"estimated by ridge regression on the modulator (ridge {ridge:g})"
        return as_waveform(result).in_words(how)
