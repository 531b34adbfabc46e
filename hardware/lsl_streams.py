"""Lab Streaming Layer streams: finding and describing them. Nothing here runs unasked."""

from dataclasses import dataclass
from typing import Any

from ..core.errors import InputError, choices
from ..core.readers.signals import eeg_channels
from ..core.stream.blocks import unique
from ..core.stream.units import scaled_unit

WAIT_S = 3.0  # for a stream to answer
_QUICK_LOOK_S = 1.0  # a search always takes its whole time, so a short one goes first
_LISTING_S = 1.5
_BUFFERED_S = 120  # liblsl keeps this much for us, should we stall


@dataclass(frozen=True)
class Stream:
    """What a stream says of itself."""

    name: str
    kind: str
    rate_hz: float
    labels: list[str]
    units: list[str]
    usable: list[int]  # the channels that may be EEG
    simulated: bool


def library() -> Any:
    """pylsl, which has no types. It is loaded only when it is needed."""
    try:
        import pylsl
    except RuntimeError:
        raise InputError(
            "liblsl could not be loaded. Install it, and name its file in the PYLSL_LIB variable."
        ) from None
    return pylsl


def errors() -> tuple[type[Exception], ...]:
    """pylsl's own, which are not Python's."""
    util = library().util
    return util.LostError, util.TimeoutError


def is_sampled(found: Any) -> bool:
    return bool(found.nominal_srate() > 0 and found.channel_format() != library().cf_string)


def connect(found: Any) -> tuple[Any, Stream]:
    """An inlet, not yet open. It never reconnects by itself, which would hide a loss."""
    inlet = library().StreamInlet(found, max_buflen=_BUFFERED_S, recover=False, processing_flags=0)
    full = inlet.info(WAIT_S)
    node, described = full.desc().child("channels").child("channel"), []
    for _ in range(full.channel_count()):
        unit = scaled_unit(node.child_value("unit"), node.child_value("scaling_factor"))
        described.append([node.child_value("label"), unit, node.child_value("type")])
        node = node.next_sibling("channel")
    labels, units, kinds = (list(column) for column in zip(*described, strict=True))
    simulated = bool(full.desc().child_value("simulated"))
    usable = eeg_channels(kinds)
    return inlet, Stream(
        full.name(), full.type(), full.nominal_srate(), unique(labels), units, usable, simulated
    )


def find_streams() -> list[Stream]:
    """The streams of regular numeric samples that answer."""
    streams = []
    for found in filter(is_sampled, library().resolve_streams(_LISTING_S)):
        try:
            streams.append(connect(found)[1])
        except errors():
            continue  # it went away while we asked
    return streams


def find_stream(name: str) -> Any:
    """pylsl's description of the one sampled stream of this name."""
    for wait_s in (_QUICK_LOOK_S, WAIT_S):
        sampled = list(filter(is_sampled, library().resolve_streams(wait_s)))
        named = [found for found in sampled if found.name().casefold() == name.casefold()]
        if len(named) > 1:
            hosts = ", ".join(found.hostname() for found in named)
            raise InputError(
                f"Several LSL streams are named '{name}' (on {hosts}). Rename or close all but one."
            )
        if named:
            return named[0]
    raise InputError(
        f"No LSL stream '{name}' with EEG was found. Start the amplifier's program, or correct "
        f"eeg.stream. {choices(name, [found.name() for found in sampled])}"
    )
