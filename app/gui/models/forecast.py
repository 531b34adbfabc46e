"""What can be said of a run before it starts, without touching a device."""

from pathlib import Path

from ....core.constants import AUDIO_HZ
from ....core.playback.loop import Loop
from ....core.settings.protocol import Protocol
from ....core.settings.rig import Rig
from ... import catalogue
from ...output import words
from ...run import dose, rig_checks
from ...run.last_rig import refuse_doubtful


def _duration(loop: Loop) -> str:
    longest_s, protocol = dose.planned_s(loop), loop.protocol
    spared_s = (protocol.sweeps - protocol.least_sweeps) * loop.played.length_s
    if not spared_s:
        return f"Takes {words.clock_time(longest_s)}."
    return (
        f"Takes {words.clock_time(longest_s - spared_s)}, or up to {words.clock_time(longest_s)} "
        "until there is a verdict."
    )


def forecast(protocol: Protocol, rig: Rig, subject: str) -> list[str]:
    """The lines to show above Start. Raises InputError for a run that would be refused."""
    if rig.eeg.source == "replay":
        return [f"Replays {Path(rig.eeg.recording).name} to its end, with no sound."]
    refuse_doubtful(rig)
    loop = Loop(protocol, rig)
    # A stream's rate is not known until it is opened.
    rate_hz = rig.eeg.rate_hz or (AUDIO_HZ if rig.eeg.source == "soundcard" else None)
    risk = dose.assess([loop], subject)
    lines = [
        f"{_duration(loop)} {risk.summary}",
        str(rig_checks.coverage(loop, rate_hz)),
    ]
    # The form may have scrolled a louder sound out of sight.
    levels = dict.fromkeys(f"{voice.level.level_text} {voice.level.ear}" for voice in loop.voices)
    if len(levels) > 1:
        lines.append(f"Sounds at {'; '.join(levels)}.")
    built_in = catalogue.protocol_paths().get(protocol.name)
    if built_in and (better := catalogue.successor(built_in)):
        lines.append(f"This protocol is kept as it was released. For new work, choose {better}.")
    if protocol.series:
        lines.append("Start plays one run, as set here. The Series page plays this one's series.")
    own_clock = bool(rig.eeg.source == "lsl" or rig.eeg.device)
    lines += loop.kind.announcements(loop.played)
    lines += loop.kind.cautions(loop.played, rig.mains_hz, rate_hz, own_clock)
    return [line for line in lines if line]
