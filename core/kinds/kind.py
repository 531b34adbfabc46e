"""What the rest of the program may ask of a kind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from ..analysis.band import Band
from ..analysis.response import Response
from ..analysis.results import Result
from ..analysis.short_circuit import Artifact
from ..averaging.average import Average
from ..averaging.sweeps import Cutter
from ..constants import Array
from ..errors import InputError
from ..settings.protocol import Protocol
from ..stimuli.played import Played
from ..stimuli.sound import Sound, Track
from ..stream.blocks import StreamInfo

P = TypeVar("P", bound=Protocol)


@dataclass(frozen=True)
class Reading:
    """What an estimator makes of the average so far."""

    responses: tuple[Response, ...]  # one for each track
    warnings: tuple[str, ...] = ()


class Estimator(ABC):
    """From the average of a loop to its responses. Making one refuses what cannot be analysed."""

    band: Band
    weight_gain: Array  # the harmonics whose power decides a sweep's weight
    highest_hz: float  # that the timing must support
    default_target_nv: float
    warnings: tuple[str, ...] = ()  # those that are known before the run
    needs_double_precision = False
    keeps_polarity_difference = False

    def prepare(self, cutter: Cutter) -> None:  # noqa: B027 - not every kind needs it
        """Learns how sweeps are cut out, before the first one is."""

    @abstractmethod
    def read(self, average: Average) -> Reading: ...

    @abstractmethod
    def artifact(self, average: Average, reading: Reading) -> Artifact:
        """How large what was read is, if it all comes from the rig."""


class Kind(ABC, Generic[P]):
    """One protocol, as its kind plays it, reads it and describes it."""

    settings: ClassVar[type[Protocol]]
    result: ClassVar[type[Result]]  # the view of its responses that users get

    def __init__(self, protocol: P) -> None:
        self.protocol = protocol

    @abstractmethod
    def played(self, mains_hz: float) -> Played: ...

    @abstractmethod
    def tracks(self, played: Played) -> tuple[Track, ...]: ...

    @abstractmethod
    def sounds(self, played: Played) -> list[Sound]: ...

    @abstractmethod
    def estimator(self, played: Played, info: StreamInfo) -> Estimator: ...

    @abstractmethod
    def sound_in_words(self, result: Result) -> str:
        """For a methods paragraph."""

    @abstractmethod
    def analysis_in_words(self, result: Result) -> str:
        """For a methods paragraph: how the response was estimated."""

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

    def events(self, played: Played) -> dict[str, Array]:
        """By name, the times in s from the start of each sweep at which a stimulus comes."""
        return {}

    def check_window(self, played: Played) -> None:
        """Refuses a window that this loop cannot give."""

    def as_marked(self, played: Played, spacing_s: float) -> Played:
        """The loop of which another program marked every pass, this far apart."""
        return played

    def self_contained(self, played: Played, folder: Path) -> Protocol:
        """The protocol, needing nothing outside `folder`. Files that it names are copied there."""
        return self.protocol

    def rate_changes(self, rate_per_s: float) -> dict[str, Any]:
        """The keys of the protocol that a series replaces, for a run at this rate."""
        raise InputError("series.rates_per_s needs a transient protocol. Remove it.")
