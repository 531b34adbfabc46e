"""What the rest of the program may ask of a kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from ..analysis.band import Band
from ..analysis.response import Response
from ..analysis.results import Result
from ..analysis.short_circuit import Artifact
from ..averaging.sweeps import Cut, Cutter, Sweep
from ..constants import Array
from ..errors import InputError
from ..settings.protocol import Protocol
from ..stimuli.played import Played
from ..stimuli.sound import Sound, Track
from ..stream.blocks import StreamInfo

P = TypeVar("P", bound=Protocol)


@dataclass(frozen=True, eq=False)
class Usage:
    """For each channel."""

    accepted: Array  # the sweeps that it used
    lopsided: Array  # a few sweeps were so quiet that they alone make the result


@dataclass(frozen=True)
class Reading:
    """What an estimator makes of the sweeps so far."""

    responses: tuple[Response, ...]  # one for each track
    usage: Usage
    warnings: tuple[str, ...] = ()
    by_level: tuple[Response, ...] = ()  # where levels change: each track at each that it has had


class Estimator(ABC):
    """From sweeps to responses. Making one refuses what cannot be analysed."""

    band: Band  # over the EEG that is cut out for each sweep
    highest_hz: float  # that the timing must support
    default_target_nv: float
    warnings: tuple[str, ...] = ()  # those that are known before the run
    needs_double_precision = False

    def prepare(self, cutter: Cutter) -> None:  # noqa: B027 - not every kind needs it
        """Learns how sweeps are cut out, before the first one is."""

    def framed(self, sweep: Sweep) -> Sweep:
        """The EEG to cut out for a sweep."""
        return sweep

    @abstractmethod
    def add(self, number: int, cut: Cut) -> Array:
        """Takes what is usable of a sweep. Returns which channels took any of it."""

    @abstractmethod
    def read(self) -> Reading:
        """The responses so far."""

    def quick_noise_nv(self) -> Array | None:
        """Each channel's worst residual noise, for its history, where a reading would be slow."""
        return None

    @abstractmethod
    def artifact(self, reading: Reading) -> Artifact:
        """How large the last reading's responses are, if they all come from the rig."""

    @abstractmethod
    def least_density_nv(self) -> float:
        """The noise of the quietest channel at the last reading, in nV/√Hz."""


class Kind(ABC, Generic[P]):
    """One protocol, as its kind plays it, reads it and describes it."""

    settings: ClassVar[type[Protocol]]
    result: ClassVar[type[Result]]  # the view of its responses that users get

    def __init__(self, protocol: P) -> None:
        self.protocol = protocol

    @abstractmethod
    def played(self, mains_hz: float) -> Played:
        """The sound's timing in 48 kHz frames, which a recording stores."""

    @abstractmethod
    def tracks(self, played: Played) -> tuple[Track, ...]:
        """Those that get a response each, in the order of the result."""

    @abstractmethod
    def sounds(self, played: Played) -> list[Sound]:
        """The samples of each of the protocol's sounds, before its level is applied."""

    @abstractmethod
    def estimator(self, played: Played, info: StreamInfo) -> Estimator:
        """A new one, for the EEG that `info` describes."""

    @abstractmethod
    def sound_in_words(self, result: Result) -> str:
        """For a methods paragraph."""

    @abstractmethod
    def analysis_in_words(self, result: Result) -> str:
        """For a methods paragraph: how the response was estimated."""

    def sweep_in_words(self, result: Result) -> str:
        """For a methods paragraph."""
        return f"The sound was a gapless loop of {result.sweep_s:.4g} s."

    def announcements(self, played: Played) -> list[str]:
        """Where the sound differs from the settings."""
        return []

    def cautions(
        self, played: Played, mains_hz: float, eeg_hz: float | None, own_clock: bool
    ) -> list[str]:
        """What is known to go wrong, before any device is opened."""
        return []

    def figures(
        self, played: Played, band_hz: tuple[float, float] | None, eeg_hz: float | None
    ) -> dict[str, Any]:
        """This kind's keys of `inspect --json`."""
        return {}

    def stored_tones(self, played: Played) -> list[dict[str, Any]]:
        """The `tones` of a recording's description."""
        return []

    def events(self, played: Played) -> dict[str, Callable[[int], Array]]:
        """By name: from a sweep's number to the times in s, from its start, of its stimuli."""
        return {}

    def regressors(self, played: Played) -> dict[str, Callable[[int], Array]]:
        """For continuous tracks that never repeat, by name: from a sweep's number to its values."""
        return {}

    def check_window(self, played: Played) -> None:
        """Refuses a window that this loop cannot give."""

    def as_marked(self, played: Played, spacing_s: float) -> Played:
        """The loop of which another program marked every pass, this far apart."""
        return played

    def self_contained(self, played: Played) -> Protocol:
        """The protocol, needing no library and no file but those of its sounds."""
        return self.protocol

    def rate_changes(self, rate_per_s: float) -> dict[str, Any]:
        """The keys of the protocol that a series replaces, for a run at this rate."""
        raise InputError("series.rates_per_s needs a transient protocol. Remove it.")

    def repeat_changes(self, repeat: int) -> dict[str, Any]:
        """The keys that a series replaces when it makes a run again. The first is repeat 1."""
        return {}
