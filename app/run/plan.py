"""All that happens before Start. Any refusal comes here, while nothing sounds."""

import secrets
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ...core.analysis.results import Origin
from ...core.constants import Array
from ...core.errors import InputError
from ...core.files.recording import check_destination
from ...core.files.sound_copies import sound_bytes
from ...core.pipeline import Pipeline
from ...core.playback.loop import Loop
from ...core.reanalysis import open_stored
from ...core.settings.protocol import Protocol
from ...core.settings.rig import Rig
from ...core.stimuli.played import Played
from ...core.stream.blocks import StreamInfo
from ...hardware.replay import Replay
from ...hardware.source import Source
from . import dose, rig_checks
from .last_rig import refuse_doubtful
from .variation import loudest


@dataclass(frozen=True)
class Plan:
    """A run that is ready. It holds devices open: hand it to a Run, or close its source."""

    folder: Path
    source: Source
    pipeline: Pipeline
    loop: Loop | None  # a replay has none
    risk: dose.Risk
    is_check: bool
    is_fast: bool
    marks: Array | None = None  # the samples at which sweeps start, in a replay that has markers

    @property
    def makes_sound(self) -> bool:
        return self.loop is not None and self.loop.rig.is_live

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.risk.warnings, *self.rig_warnings)

    @property
    def rig_warnings(self) -> tuple[str, ...]:
        """Those about the devices and the analysis, which hold for each run like this one."""
        return (*self.source.warnings, *self.pipeline.warnings)


def open_source(loop: Loop, seed: int | None, fast: bool) -> Source:
    """Opens the rig's devices in silence. Their libraries are loaded only if they are needed."""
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


def _needed_bytes(sweeps: int, played: Played, info: StreamInfo) -> float:
    """Float32 samples and float64 stamps. The margins are for the lead-in and for lost sweeps."""
    sample_bytes = 4 * len(info.inputs) + (8 if info.own_clock else 0)
    seconds = (sweeps + 2) * played.length_s + 5
    return 1.1 * seconds * info.rate_hz * sample_bytes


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
    """Checks one run and opens its devices. Nothing is played or written."""
    if fast and rig.is_live:
        raise InputError("Only the simulator or a replay can run fast. Leave out --fast.")
    if seed is not None and seed < 0:
        raise InputError(f"The seed {seed} is negative. Give 0 or more.")
    if sweeps is not None:
        protocol = protocol.changed(sweeps=sweeps)
    if is_check:
        protocol, rig = loudest(protocol), shorted(rig)
    protocol = protocol.model_copy(update={"series": None})
    check_destination(folder, 0)
    origin = Origin(protocol, rig, str(folder), subject)
    loop, marks = None, None
    source: Source
    if rig.eeg.source == "replay":
        stored = open_stored(Path(rig.eeg.recording), protocol, rig, rig.mains_hz)
        recorded = stored.origin
        if stored.is_check and not is_check:
            raise InputError(
                f"{recorded.path}: is a short-circuit test, with no subject. Replay it as a "
                "short-circuit test, or analyse it."
            )
        origin = replace(
            origin,
            protocol=recorded.protocol.changed(sweeps=sweeps or recorded.protocol.sweeps),
            subject=subject or recorded.subject,
            cover=recorded.cover,
        )
        played, marks, risk = stored.played, stored.marks, dose.Risk(is_silent=True)
        source = Replay(stored, fast)
    else:
        refuse_doubtful(rig)
        loop = Loop(protocol, rig, secrets.randbits(32) if seed is None else seed)
        played, risk = loop.played, dose.assess([loop], subject, is_check)
        source = open_source(loop, seed, fast)
    try:
        if loop:
            loop.check_stimulus_as_sync(source.info.rate_hz)
        if loop and not is_check:
            origin = replace(origin, cover=rig_checks.coverage(loop, source.info.rate_hz))
        origin = replace(origin, started=datetime.now().astimezone().isoformat(timespec="seconds"))
        pipeline = Pipeline(origin, played, source.info, marks=marks, is_check=is_check)
        needed_bytes = _needed_bytes(origin.protocol.sweeps, played, source.info)
        check_destination(folder, needed_bytes + sound_bytes(origin.protocol, played))
    except BaseException:
        source.close()
        raise
    return Plan(folder, source, pipeline, loop, risk, is_check, fast, marks)
