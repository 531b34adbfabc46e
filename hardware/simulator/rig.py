"""The simulator as a rig: no sound and no hardware."""

from math import ceil, floor

import numpy as np

from ...core.constants import AUDIO_HZ, Array
from ...core.playback.loop import Loop
from ...core.stream.blocks import PAUSED, Block, Gap, Item, StreamInfo, Tick, Timing, unique
from ..source import PacedSource
from .background import Background
from .pickup import Pickup
from .responses import responses

_CHUNK_S = 0.5  # made at a time; a change alters the noise that a seed gives
_LATENESS_S = 0.002  # the mean delay of a delivery
_TICK_JITTER_S = 2e-4
_SYNC_NOISE_UV = 1
_LAST_CHANNEL_GAIN = 0.5  # the response falls evenly from the first channel to the last


def default_rate_hz(loop: Loop) -> float:
    """Enough for the band, and clear of the usual carriers' aliases."""
    tones_hz = [tone["modulation_hz"] for tone in loop.kind.stored_tones(loop.played)]
    top_hz = max([loop.protocol.top_hz, *tones_hz])
    if top_hz <= 600:
        return 2560
    return 16_000 if top_hz <= 5000 else AUDIO_HZ


class SimulatedRig(PacedSource):
    def __init__(self, loop: Loop, seed: int | None, fast: bool) -> None:
        super().__init__(fast)
        self._loop, rig = loop, loop.rig
        self._settings = settings = rig.simulator
        rate_hz = rig.eeg.rate_hz or default_rate_hz(loop)
        names = list(rig.eeg.channels) or ["Cz"]
        timing: Timing = rig.audio.sync_signal if settings.timing == "signal" else settings.timing
        has_sync = settings.timing == "signal"
        self.info = StreamInfo(
            rate_hz=rate_hz,
            inputs=unique([*names, "Sync"] if has_sync else names),
            montage={name: [n] for n, name in enumerate(names)},
            timing=timing,
            sync=len(names) if has_sync else None,
            own_clock=timing != "shared",
            delay_ms=0.0 if timing == "shared" else None,
            tube_delay_ms=loop.tube_delay_ms,
            full_scale_uv=rig.eeg.full_scale_uv,
            mains_hz=rig.mains_hz,
            simulated=True,
        )
        self._random = np.random.default_rng(seed)
        self._background = Background(settings, len(names), rate_hz, rig.mains_hz, self._random)
        self._pickup = Pickup(loop, rate_hz)
        self._responses = responses(loop, rate_hz) if settings.mode == "subject" else []
        self._response_gains = np.linspace(1, _LAST_CHANNEL_GAIN, len(names))[:, None]
        self._late_s = loop.tube_delay_ms / 1000
        if has_sync:
            # A sync signal takes the amplifier's delay out again, so the response must have it too.
            self._late_s += self._pickup.delay_s
        self._lead_s = loop.played.lead_frames / AUDIO_HZ
        self.true_rate_hz = rate_hz * (1 + settings.clock_ppm / 1e6)
        self._chunk = settings.burst_samples * ceil(_CHUNK_S * rate_hz / settings.burst_samples)
        self._taken = self._delivered = 0  # samples; they differ by those that were lost
        self._played = loop.played
        self._paused_at: int | None = None  # the sample at which the sound was cut off

    def pause(self, is_paused: bool) -> None:
        if is_paused and self._paused_at is None:
            self._paused_at = self._read_until

    def restart(self) -> Gap:
        played, paused_at, self._paused_at = self._played, self._paused_at or 0, None
        sweep = max(floor((paused_at / self.true_rate_hz - self._lead_s) / played.length_s), 0)
        position = sweep * played.frames - played.lead_frames
        self._lead_s = self._taken / self.true_rate_hz - position / AUDIO_HZ
        self._waiting.clear()
        self._read_until = self._delivered
        super().restart()
        return Gap(self._delivered, PAUSED, position)

    def _samples_uv(self, time_s: Array) -> Array:
        loop_s = time_s - self._lead_s
        self._loop.gains_in(int(loop_s[-1]))  # a search must know what has been played
        eeg = self._background.next_uv(time_s) + self._pickup.artifact_uv(loop_s)
        for response in self._responses:
            eeg += self._response_gains * response(loop_s - self._late_s)
        if self.info.sync is not None:
            sync = self._pickup.sync_uv(loop_s)
            eeg += self._settings.sync_crosstalk * sync
            eeg = np.vstack([eeg, sync + self._random.normal(0, _SYNC_NOISE_UV, len(sync))])
        limit_uv = self.info.full_scale_uv or np.inf
        return np.asarray(eeg.T.clip(-limit_uv, limit_uv), np.float32)

    def _more(self) -> list[Item]:
        settings = self._settings
        index = self._taken + np.arange(self._chunk)
        self._taken += self._chunk
        time_s = index / self.true_rate_hz
        kept = np.ones(self._chunk, bool)
        if settings.lose_at_s is not None:
            lost = index - round(settings.lose_at_s * self.info.rate_hz)
            kept = (lost < 0) | (lost >= settings.lose_samples)
        stamps_s = None
        if self.info.own_clock:
            # Each delivery is stamped when it arrives, and its samples are dated back from that.
            late_s = self._random.exponential(_LATENESS_S, self._chunk // settings.burst_samples)
            stamps_s = (time_s + np.repeat(late_s, settings.burst_samples))[kept]
        block = Block(self._delivered, self._samples_uv(time_s)[kept], stamps_s)
        self._delivered = block.stop
        items: list[Item] = [block] if kept.any() else []
        if self.info.timing == "stamps":
            position = (time_s[-1] - self._lead_s) * AUDIO_HZ
            items.append(
                Tick(block.stop, position, time_s[-1] + self._random.normal(0, _TICK_JITTER_S))
            )
        return items or self._more()
