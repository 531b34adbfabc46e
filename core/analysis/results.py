"""Results: immutable snapshots of a run."""

from dataclasses import dataclass, field, fields
from typing import Literal

import numpy as np
from scipy import special

from ..clocks.clock import TimingReport
from ..constants import Array
from ..settings.protocol import Protocol, Tone
from ..settings.rig import Rig
from .aliasing import Alias

Verdict = Literal["present", "absent", "undecided"]


@dataclass(frozen=True)
class ShortCircuit:
    verdict: Literal["pass", "fail", "inconclusive"]
    artifact_nv: float | None
    upper_bound_nv: float | None
    limit_nv: float
    explanation: str


@dataclass(frozen=True)
class Note:
    time_s: float
    text: str


@dataclass(frozen=True)
class Origin:
    """Where a result came from."""

    protocol: Protocol
    rig: Rig | None = None
    path: str = ""
    subject: str = ""
    started: str = ""
    rig_check: str = ""  # whether a passed short-circuit test covered the run
    notes: tuple[Note, ...] = ()
    ended: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Arrays have one row for each channel, and cannot be written to."""

    origin: Origin
    channels: tuple[str, ...]
    simulated: bool
    eeg_rate_hz: float
    sweep_s: float
    band_hz: tuple[float, float]
    sweeps_accepted: int  # by at least one channel
    sweeps_rejected: int
    channel_sweeps: Array
    timing: TimingReport
    p_value: Array  # for one look; channels, or channels × tones
    detected: Array  # allows for a look after every sweep
    residual_noise_nv: Array  # NaN until it can be estimated
    noise_target_nv: float
    doubtful: Array  # channels whose low noise may only mean that they were not recording
    warnings: tuple[str, ...] = ()
    noise_history: Array = field(default_factory=lambda: np.zeros((0, 2)))  # s, then each channel
    short_circuit: ShortCircuit | None = None
    derived: str = ""  # how this was computed from other results

    def __post_init__(self) -> None:
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), np.ndarray):
                value.flags.writeable = False

    @property
    def kind(self) -> str:
        return self.origin.protocol.kind

    @property
    def rate_per_s(self) -> float:
        """Of the onsets; 0 for a sound that has none."""
        return len(getattr(self, "onsets_ms", ())) / self.sweep_s

    @property
    def worst_noise_nv(self) -> Array:
        """For each channel."""
        return np.asarray(self.residual_noise_nv.reshape(len(self.channels), -1).max(1))

    @property
    def is_quiet(self) -> Array:
        """Whether the noise target is truly met; shaped like `detected`."""
        return np.asarray(((self.residual_noise_nv <= self.noise_target_nv).T & ~self.doubtful).T)

    @property
    def verdicts(self) -> Array:
        """Each is present, absent (at this noise level) or undecided; shaped like `detected`."""
        absent = self.is_quiet & (self.p_value > 0.05)
        absent &= self.p_value < 1  # exactly 1: it could not be tested
        return np.where(self.detected, "present", np.where(absent, "absent", "undecided"))

    @property
    def seconds_to_target(self) -> Array:
        """For each channel, the further time to its noise target if the noise stays as it is."""
        spent_s = (self.sweeps_accepted + self.sweeps_rejected) * self.sweep_s
        ratio = self.worst_noise_nv / self.noise_target_nv
        return np.asarray(spent_s * np.maximum(ratio**2 - 1, 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class WaveformResult(Result):
    """A transient or continuous run."""

    method: str
    units: str  # "µV", or "µV/dB" for a continuous stimulus
    time_ms: Array
    waveform_uv: Array
    replicates_uv: Array | None  # 2 × channels × time
    noise_uv: Array  # one standard deviation, at each time
    fmp: Array
    snr_db: Array  # mean square at 35 to 225 ms over that of the 100 ms before zero
    overlapped: bool
    onsets_ms: Array
    qss_uv: Array  # the filtered average before deconvolution, at equal steps over the loop
    q_frequency_hz: Array
    q_magnitude: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SteadyResult(Result):
    """A steady-state run. Amplitudes are baseline to peak."""

    tones: tuple[Tone, ...]  # as played
    aliases: tuple[Alias, ...]
    frequency_hz: Array
    spectrum_nv: Array  # complex
    vectors_nv: Array  # complex; channels × tones
    noise_bins: tuple[Array, ...]  # for each tone, the harmonics that its noise is taken from

    @property
    def noise_bin_counts(self) -> Array:
        return np.array([len(bins) for bins in self.noise_bins])

    @property
    def confidence_nv(self) -> Array:
        """The radius of the 95% circle around each vector, for one look."""
        return np.asarray(
            self.residual_noise_nv * np.sqrt(special.fdtri(2, 2 * self.noise_bin_counts, 0.95))
        )

    @property
    def amplitude_nv(self) -> Array:
        return np.asarray(abs(self.vectors_nv))

    @property
    def phase_deg(self) -> Array:
        """φ in A·cos(2πft + φ), with t = 0 at the start of the sweep."""
        return np.asarray(np.angle(self.vectors_nv, deg=True))
