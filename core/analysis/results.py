"""Results: immutable snapshots of a run."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..clocks.clock import TimingReport
from ..constants import Array
from ..settings.condition import Condition
from ..settings.protocol import Level, Protocol
from ..settings.rig import Rig
from .cover import Cover
from .ending import Ending
from .response import Response, freeze_arrays

FIXED_POLARITY = (
    "The polarity is fixed, so a cochlear microphonic or a stimulus artifact cannot be told from "
    'a response. Use polarity = "alternating", or take the mean with a run of the other polarity.'
)


@dataclass(frozen=True)
class ShortCircuit:
    """The outcome of a short-circuit test."""

    verdict: Literal["pass", "fail", "inconclusive"]
    artifact_nv: float | None
    upper_bound_nv: float | None
    limit_nv: float
    explanation: str
    covers_s: float | None = None  # for a pass: the longest run that would not detect the artifact
    has_dead_input: bool = False  # or a clipped one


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
    cover: Cover | None = None  # by a short-circuit test; None if that was not looked up
    notes: tuple[Note, ...] = ()
    ending: Ending | None = None
    # For another program's file: all that the user has stated. The protocol then gives only timing.
    stated: Condition | None = None

    def condition_of(self, sound: Level) -> Condition:
        """The level and ear of one of the protocol's sounds. Each is None if it is not known."""
        if self.stated is not None:
            return self.stated
        return Condition(level_db=sound.level_db, level_unit=sound.level_unit, ear=sound.ear)

    @property
    def condition(self) -> Condition:
        """That of the first sound."""
        return self.condition_of(self.protocol.sounds[0])

    @property
    def rig_check(self) -> str:
        """The cover as it is stored and shown."""
        return str(self.cover or "")

    @property
    def ended(self) -> str:
        """The ending as it is stored and shown."""
        return str(self.ending or "")

    def of_derived(self) -> "Origin":
        """For a result that was computed from this one's: it has no recording of its own."""
        return replace(self, path="", notes=(), ending=None)


@dataclass(frozen=True)
class Trait:
    """Something that results must share, if they are to be combined."""

    name: str  # in the plural
    value: object
    remedy: str
    matters_to_correlation: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What a run found. `record` and `analyze` give a `WaveformResult` or a `SteadyResult`.

    Arrays are read-only, and have a row for each channel. In a `SteadyResult`, the figures from
    `residual_noise_nv` to `verdicts` also have a column for each tone.

    Attributes
    ----------
    kind : str
        The protocol's kind.
    channels : tuple of str
        The names of the EEG channels.
    simulated : bool
        Whether the EEG came from the simulator.
    band_hz : (float, float)
        The analysis band's −3 dB points.
    sweep_s, eeg_rate_hz : float
        The length of one sweep, and the EEG's sampling rate.
    sweeps_accepted, sweeps_rejected : int
        A sweep is accepted if any channel used it.
    channel_sweeps : array, shape (channels,)
        The sweeps that each channel used.
    residual_noise_nv : array
        The RMS error of the response, in nV. NaN until it can be estimated.
    p_value : array
        For one look at the data. Exactly 1 where no test was possible.
    detected : array of bool
        Whether a response was found, allowing for a look after every sweep.
    bound_nv : array
        The largest response that the data leave possible, in nV, at 95% confidence: peak to peak
        for a waveform, and baseline to peak for a tone. NaN where it is not known.
    absent_below_nv : array
        A response is absent only if its bound is under this.
    verdicts : array of str
        "present", "absent" or "undecided".
    warnings : tuple of str
        Each names a trouble and its remedy.
    timing, short_circuit
        With the keys of `result.json` as attributes. `short_circuit` is None for an ordinary run.

    Examples
    --------
    >>> result = qsdlab.record("mlr-40", "result-example", sweeps=30, fast=True, seed=1)
    >>> result.channels, result.verdicts.tolist()
    (('Cz',), ['present'])
    """

    origin: Origin
    responses: tuple[Response, ...]  # one for each track
    channels: tuple[str, ...]
    simulated: bool
    eeg_rate_hz: float
    sweep_s: float
    band_hz: tuple[float, float]
    sweeps_accepted: int
    sweeps_rejected: int
    channel_sweeps: Array
    timing: TimingReport
    noise_target_nv: float
    doubtful: Array  # channels whose low noise may only mean that they were not recording
    warnings: tuple[str, ...] = ()
    noise_history: Array = field(default_factory=lambda: np.zeros((0, 2)))  # s, then each channel
    short_circuit: ShortCircuit | None = None
    by_level: tuple[Response, ...] = ()  # in a search: every track at every level that it has had
    derived: str = ""  # how this was computed from other results

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def _by_track(self, values: list[Array]) -> Array:
        """One figure of every response, as channels × tracks."""
        joined = np.stack(values, -1)
        joined.flags.writeable = False
        return joined

    @property
    def residual_noise_nv(self) -> Array:
        return self._by_track([response.residual_noise_nv for response in self.responses])

    @property
    def p_value(self) -> Array:
        return self._by_track([response.p_value for response in self.responses])

    @property
    def detected(self) -> Array:
        return self._by_track([response.detected for response in self.responses])

    @property
    def bound_nv(self) -> Array:
        return self._by_track([response.bound_nv for response in self.responses])

    @property
    def absent_below_nv(self) -> Array:
        count = len(self.channels)
        return self._by_track([np.full(count, each.absent_below_nv) for each in self.responses])

    @property
    def verdicts(self) -> Array:
        return self._by_track([response.verdicts for response in self.responses])

    @property
    def kind(self) -> str:
        return self.origin.protocol.kind

    @property
    def rate_per_s(self) -> float:
        """Of the first track's onsets; 0 for a sound that has none."""
        return self.responses[0].track.rate_per_s

    @property
    def worst_noise_nv(self) -> Array:
        """For each channel, over its tracks."""
        return np.asarray(np.max([each.residual_noise_nv for each in self.responses], 0))

    @property
    def is_quiet(self) -> Array:
        """Whether the noise target is truly met; shaped like `detected`."""
        return self._by_track(
            [
                (response.residual_noise_nv <= self.noise_target_nv) & ~self.doubtful
                for response in self.responses
            ]
        )

    @property
    def seconds_to_target(self) -> Array:
        """For each channel, the further time to its noise target if the noise stays as it is."""
        spent_s = (self.sweeps_accepted + self.sweeps_rejected) * self.sweep_s
        ratio = self.worst_noise_nv / self.noise_target_nv
        return np.asarray(spent_s * np.maximum(ratio**2 - 1, 0))

    def traits(self) -> list[Trait]:
        """The first is what sort of responses it holds, so that unlike sorts differ there."""
        return [
            Trait("kinds", type(self.responses[0]).__name__.lower(), "Choose results of one kind"),
            Trait("bands (Hz)", list(self.band_hz), "Analyse them again in one band"),
            Trait("channels", list(self.channels), "Analyse them again with the same channels"),
        ]
