"""A fault in a source or a clock that may pass by itself."""

from dataclasses import dataclass, field
from enum import Enum, auto


class Cause(Enum):
    STREAM_STALLED = auto()
    STREAM_VANISHED = auto()
    LOSING_SAMPLES = auto()
    NO_SYNC_CODE = auto()
    NO_STIMULUS = auto()
    NO_SYNC_PULSES = auto()
    FOREIGN_STAMPS = auto()
    NOT_LINED_UP = auto()
    PLACE_LOST = auto()


_WORDING = {
    Cause.STREAM_STALLED: "The stream '{stream}' has stalled. Waiting for it to come back.",
    Cause.STREAM_VANISHED: "The stream '{stream}' has vanished. Waiting for it to come back.",
    Cause.LOSING_SAMPLES: (
        "The amplifier is losing samples: the stream '{stream}' delivers {delivered_part:.0%} of "
        "its stated {rate_hz:g} Hz. Check its wireless or USB link, its battery and its program."
    ),
    Cause.NO_STIMULUS: (
        "No copy of the stimulus is being received, or it is too soft to place. Check that the "
        "sync input is wired to the stimulated ear's output, and raise that input's gain."
    ),
    Cause.NO_SYNC_CODE: (
        "No sync signal is being received. Check its cable, and the rig's sync output and input."
    ),
    Cause.NO_SYNC_PULSES: (
        "No sync pulses are being received. Check their cable, and the rig's sync output and input."
    ),
    Cause.PLACE_LOST: (
        "After a break, sync pulses cannot say where in this sound the EEG is. What came before is "
        "kept. Use the sync code, which can."
    ),
    Cause.FOREIGN_STAMPS: (
        "The EEG's time stamps do not match this computer's clock. Restart the amplifier's "
        "program, or wire a sync signal."
    ),
    Cause.NOT_LINED_UP: (
        "The EEG cannot be lined up with the sound. Check that the amplifier runs at its stated "
        "{rate_hz:g} Hz, within 0.2%, and is not losing samples."
    ),
}


@dataclass(frozen=True)
class Trouble:
    """Compare these to tell one trouble from another; `str` gives the words for the user."""

    cause: Cause
    stream: str = ""  # the LSL stream that is at fault
    rate_hz: float = 0.0  # the stated rate of EEG that cannot be lined up
    delivered_part: float = field(default=1.0, compare=False)  # of a stream's samples

    def __str__(self) -> str:
        return _WORDING[self.cause].format(**vars(self))
