"""What can be said of a run before it starts, without touching a device."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....core.analysis.cover import Cover
from ....core.analysis.results import Origin
from ....core.constants import AUDIO_HZ
from ....core.errors import InputError
from ....core.pipeline import Pipeline
from ....core.playback.loop import Loop
from ....core.settings.protocol import Protocol
from ....core.settings.rig import Rig
from ....core.stream.blocks import StreamInfo
from ... import catalogue
from ...output import words
from ...output.stacks import Trace
from ...run import dose, rig_checks
from ...run.last_rig import refuse_doubtful
from ...run.series import Schedule
from ...run.variation import Variation, loudest, varied


def _duration(loop: Loop) -> str:
    longest_s, protocol = dose.planned_s(loop), loop.protocol
    spared_s = (protocol.sweeps - protocol.least_sweeps) * loop.played.length_s
    if not spared_s:
        return f"Takes {words.clock_time(longest_s)}."
    return (
        f"Takes {words.clock_time(longest_s - spared_s)}, or up to {words.clock_time(longest_s)} "
        "until there is a verdict."
    )


def _defaults(loop: Loop) -> dict[str, object]:
    """What the empty fields stand for, by dotted key. An analysis of no sweeps knows them."""
    rate_hz = loop.rig.eeg.rate_hz or AUDIO_HZ
    info = StreamInfo(rate_hz, ["1"], {"1": [0]}, "shared", mains_hz=loop.rig.mains_hz)
    try:
        result = Pipeline(Origin(loop.protocol), loop.played, info).result()
    except InputError:  # Start says why
        return {}
    found: dict[str, object] = {
        "analysis.band_hz": result.band_hz,
        "analysis.absent_below_nv": result.responses[0].absent_below_nv,
        "stop.noise_target_nv": result.noise_target_nv,
        "sequence.count": len(loop.played.onsets),
    }
    if wave := Trace(result, result.responses[0], "1").wave:
        found["analysis.window_ms"] = tuple(wave.time_ms[[0, -1]].round(1))
        found["analysis.test_ms"] = tuple(np.round(wave.test_ms, 1))
    found["analysis.artifact_limit_nv"] = 20 if wave else 5
    for key, sound in zip(loop.protocol.SOUND_KEYS, loop.protocol.sounds, strict=False):
        found[f"{key}.duration_ms"] = getattr(sound, "length_ms", "")
    return found


@dataclass(frozen=True)
class Forecast:
    lines: list[str]
    rig_state: str
    is_rig_ready: bool = True
    defaults: dict[str, object] = field(default_factory=dict)


def expected_rate_hz(rig: Rig) -> float | None:
    """A stream's rate is not known until it is opened."""
    return rig.eeg.rate_hz or (AUDIO_HZ if rig.eeg.source == "soundcard" else None)


def _rig_state(loop: Loop, cover: Cover) -> tuple[str, bool]:
    rig = loop.rig
    if not rig.is_live:
        return f"Rig: {rig.name}", True
    lacks = [] if all(map(rig.calibration_of, loop.conductions)) else ["not calibrated"]
    if not cover.has_passed:
        lacks.append("short-circuit test FAILED" if cover.has_failed else "no short-circuit test")
    return f"{rig.name}: {', '.join(lacks) or 'rig ready'}", not lacks


def _least_cover(loop: Loop, series: Schedule | None, rate_hz: float | None) -> Cover:
    """A series may go through both the earphones and the vibrator, which need a pass each."""
    own = loop.protocol.sounds[0].ear
    ears = {step.ear or own for step in series.steps} if series else {own}
    loops = [
        loop if ear == own else Loop(varied(loop.protocol, Variation(ear=ear)), loop.rig)
        for ear in sorted(ears)
    ]
    covers = [rig_checks.coverage(each, rate_hz) for each in loops]
    return max(covers, key=lambda cover: (cover.has_failed, not cover.has_passed))


def forecast(
    protocol: Protocol, rig: Rig, subject: str, series: Schedule | None, with_defaults: bool
) -> Forecast:
    """Raises InputError for a run that would be refused."""
    if rig.eeg.source == "replay":
        line = f"Replays {Path(rig.eeg.recording).name} to its end, with no sound."
        return Forecast([line], f"Rig: {rig.name}")
    refuse_doubtful(rig)
    loop = Loop(loudest(series.protocol if series else protocol), rig)
    rate_hz = expected_rate_hz(rig)
    risk = series.risk() if series else dose.assess([loop], subject)
    cover = _least_cover(loop, series, rate_hz)
    lines = [_duration(loop), risk.summary, str(cover)]
    if protocol.search:
        lines[0] = f"Takes at most {protocol.search.minutes:g} min, and chooses its own levels."
    if series:
        lines[0] = f"A series of {len(series.steps)} runs. Each t{lines[0][1:]}"
    if series and not series.to_do:
        lines[:2] = ["The series is finished. Add a level to go on, or Start to make it again."]
    # The form may have scrolled a louder sound out of sight.
    levels = dict.fromkeys(f"{voice.level.level_text} {voice.level.ear}" for voice in loop.voices)
    if len(levels) > 1:
        lines.append(f"Sounds at {'; '.join(levels)}.")
    built_in = catalogue.protocol_paths().get(protocol.name)
    if built_in and (better := catalogue.successor(built_in)):
        lines.append(f"This protocol is kept as it was released. For new work, choose {better}.")
    own_clock = bool(rig.eeg.source == "lsl" or rig.eeg.device)
    lines += loop.kind.announcements(loop.played)
    lines += loop.kind.cautions(loop.played, rig.mains_hz, rate_hz, own_clock)
    defaults = _defaults(loop) if with_defaults else {}
    return Forecast([line for line in lines if line], *_rig_state(loop, cover), defaults)
