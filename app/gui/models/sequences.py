"""The Sequences page's work: looking at a sequence, and designing one."""

import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ....core.constants import MAX_SWEEPS, Array
from ....core.errors import InputError
from ....core.files.settings import protocol_from
from ....core.kinds.registry import kind_of
from ....core.sequence.files import load_sequence
from ....core.sequence.measures import Measures, measure, q_in_band
from ....core.sequence.request import Request
from ....core.sequence.sequence import Sequence
from ....core.settings.protocol import Protocol
from ... import catalogue

Band = tuple[float, float]
_LEAST_Q = 0.99  # 1, less what the 48 kHz grid may take
_START_UP_S = 1


@dataclass(frozen=True, eq=False)
class Inspection:
    """A sequence, and how it does in a band."""

    source: str  # a library name, or a path
    band_hz: Band
    sequence: Sequence
    measures: Measures
    frequency_hz: Array
    q_magnitude: Array

    @classmethod
    def read(cls, source: str, band_hz: Band, mains_hz: float) -> "Inspection":
        sequence = load_sequence(source, mains_hz)
        measures = measure(sequence, band_hz)
        return cls(source, band_hz, sequence, measures, *q_in_band(sequence, band_hz))

    @property
    def problem(self) -> str:
        if self.measures.min_q < _LEAST_Q:
            return "|Q| falls under 1 in this band; those frequencies would come out too small."
        if self.measures.edge_q_ratio is not None and self.measures.edge_q_ratio < _LEAST_Q:
            return "|Q| collapses at this band's edges, so a response would ring there."
        return ""


def band_meant_for(name: str) -> Band | None:
    """The band of the protocol that bears a library sequence's name, if there is one."""
    if name not in catalogue.protocol_paths():
        return None
    return catalogue.load_protocol(name).analysis.band_hz


def with_sequence(
    protocol: Protocol, choice: dict[str, str], band_hz: Band, mains_hz: float
) -> Protocol:
    """The protocol's sound on another sequence, under a name that tells of that sequence.

    A window and its limits belong to a band, and a count of sweeps to a loop's length.
    """
    table = protocol.table()
    if "sequence" not in table:
        raise InputError("Only a transient protocol has a sequence. Choose one on the Record page.")
    name = choice.get("name") or Path(choice["file"]).stem
    table |= {"sequence": choice, "name": f"own-{name}", "description": f"On the sequence {name}"}
    if band_meant_for(name) == band_hz and "name" in choice:
        meant = catalogue.load_protocol(name).table()
        return protocol_from(
            table | {key: meant[key] for key in ("sweeps", "analysis", "stop")}, name
        )
    if protocol.analysis.band_hz != band_hz:
        for key in ("window_ms", "test_ms", "absent_below_nv"):
            table["analysis"].pop(key, None)
        table["stop"].pop("noise_target_nv", None)
    table["analysis"]["band_hz"] = band_hz
    before, after = (
        kind_of(each).played(mains_hz).length_s for each in (protocol, protocol_from(table, name))
    )
    for place, key in ((table, "sweeps"), (table["stop"], "on_verdict_after")):
        if key in place:
            place[key] = min(max(round(place[key] * before / after), 1), MAX_SWEEPS)
    return protocol_from(table, name)


class DesignJob:
    """`qsdlab design` in a process of its own, as the search would hold up the window."""

    def __init__(self, request: Request, noise: str | Path, seconds: float) -> None:
        name = f"{request.rate_per_s:g}-per-s-{datetime.now():%Y%m%d-%H%M%S}.toml"
        self.path = catalogue.home() / "sequences" / name
        options = {
            "rate": request.rate_per_s,
            "length": request.length_s,
            "jitter": request.jitter_percent,
            "mains": request.mains_hz,
            "noise": noise,
            "seed": request.seed,
            "seconds": seconds,
            "out": self.path,
        }
        self._command = [sys.executable, "-m", "qsdlab", "design"]
        self._command += [f"--{key}={value}" for key, value in options.items() if value is not None]
        self._command += ["--band", *map(str, request.band_hz)]
        self._began_s, self._expected_s = time.monotonic(), seconds + _START_UP_S
        self._cancelled = threading.Event()

    @property
    def percent_done(self) -> int:
        return min(99, int(100 * (time.monotonic() - self._began_s) / self._expected_s))

    def cancel(self) -> None:
        """From any thread."""
        self._cancelled.set()

    def run(self) -> str | None:
        """Waits for the design. Gives how it misses the request, if it does; None if cancelled."""
        with subprocess.Popen(
            self._command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # Windows opens a console
        ) as process:
            while True:
                try:
                    said = process.communicate(timeout=0.05)[1].decode(errors="replace")
                    break
                except subprocess.TimeoutExpired:
                    if self._cancelled.is_set():
                        process.kill()
                        return None
        last_line = said.strip().rpartition("\n")[2]
        last_line = last_line.removeprefix("qsdlab: ").removeprefix("Warning: ")
        if not self.path.exists():
            raise InputError(last_line or "The search ended without a sequence. Try it again.")
        return last_line if process.returncode else ""
