"""All that happens before Start. Any refusal comes here, while nothing sounds."""

import secrets
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...core.analysis.results import Origin
from ...core.constants import Array
from ...core.errors import InputError
from ...core.files.recording import check_destination
from ...core.pipeline import Pipeline
from ...core.playback.loop import Loop
from ...core.reanalysis import open_stored
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Rig
from ...hardware.replay import Replay
from ...hardware.source import Source
from . import dose, rig_checks
from .last_rig import refuse_doubtful
from .series import loudest


@dataclass(frozen=True)
class Plan:
    """Holds its devices open. Hand it to a Run, or close its source."""

    folder: Path
    source: Source
    pipeline: Pipeline
    loop: Loop | None  # a replay has none
    risk: dose.Risk
    is_check: bool
    is_fast: bool
    marks: Array | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*[dose.STROBE_WARNING] * self.risk.has_strobe, *self.pipeline.warnings)


def open_source(loop: Loop, seed: int | None, fast: bool) -> Source:
    if loop.rig.eeg.source == "soundcard":
        from ...hardware.sound_card import SoundCard

        return SoundCard(loop)
    if loop.rig.eeg.source == "lsl":
        from ...hardware.lsl import LslRig

        return LslRig(loop)
    from ...hardware.simulator.rig import SimulatedRig

    return SimulatedRig(loop, seed, fast)


def shorted(rig: Rig) -> Rig:
    """The simulator joins its own inputs for a short-circuit test."""
    return rig.changed(simulator={"mode": "shorted"}) if rig.eeg.source == "simulator" else rig


def prepare(
    protocol: Protocol,
    rig: Rig,
    folder: Path,
    *,
    sweeps: int | None = None,
    subject: str = "",
    fast: bool = False,
    seed: int | None = None,
    is_check: bool = False,
) -> Plan:
    if fast and rig.is_live:
        raise InputError("Only the simulator or a replay can run fast. Leave out --fast.")
    if seed is not None and seed < 0:
        raise InputError(f"The seed {seed} is negative. Give 0 or more.")
    if sweeps is not None:
        protocol = protocol.changed(sweeps=sweeps)
    protocol = (loudest(protocol) if is_check else protocol).model_copy(update={"series": None})
    check_destination(folder, 0)
    loop, marks, rig_check = None, None, ""
    source: Source
    if rig.eeg.source == "replay":
        stored = open_stored(Path(rig.eeg.recording), protocol, rig, rig.mains_hz)
        if stored.is_check and not is_check:
            raise InputError(
                f"{stored.origin.path}: is a short-circuit test, with no subject. Replay it as a "
                "short-circuit test, or analyse it."
            )
        subject, rig_check = subject or stored.origin.subject, stored.origin.rig_check
        protocol, played, marks = stored.origin.protocol, stored.played, stored.marks
        protocol = protocol.changed(sweeps=sweeps or protocol.sweeps)
        risk = dose.Risk("A replay makes no sound.", "", False)
        source = Replay(stored, fast)
    else:
        rig = shorted(rig) if is_check else rig
        refuse_doubtful(rig)
        loop = Loop(protocol, rig, secrets.randbits(32) if seed is None else seed)
        played, risk = loop.played, dose.assess([loop], subject, is_check)
        source = open_source(loop, seed, fast)
    try:
        info = source.info
        if loop and not is_check:
            rig_check = rig_checks.coverage(loop, info.rate_hz)[1]
        started = datetime.now().astimezone().isoformat(timespec="seconds")
        origin = Origin(protocol, rig, str(folder), subject, started, rig_check)
        pipeline = Pipeline(origin, played, info, marks=marks, is_check=is_check)
        sample_bytes = 4 * len(info.inputs) + 8 * info.own_clock
        seconds = (protocol.sweeps + 2) * played.length_s + 5
        check_destination(folder, 1.1 * seconds * info.rate_hz * sample_bytes)
    except BaseException:
        source.close()
        raise
    return Plan(folder, source, pipeline, loop, risk, is_check, fast, marks)
