"""The kinds by name. A new kind is listed here, and nowhere else."""

from typing import Any

from ..settings.protocol import Protocol
from ..stimuli.played import Played
from .continuous.kind import Continuous
from .kind import Kind
from .parallel.kind import Parallel
from .steady.kind import Steady
from .transient.kind import Transient

KINDS: dict[str, type[Kind[Any]]] = {
    "transient": Transient,
    "steady-state": Steady,
    "continuous": Continuous,
    "parallel": Parallel,
}


def kind_of(protocol: Protocol) -> Kind[Any]:
    return KINDS[protocol.kind](protocol)


def played(protocol: Protocol, mains_hz: float) -> Played:
    return kind_of(protocol).played(mains_hz)
