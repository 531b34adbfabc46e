"""What the top of the window says: who hears what, how far it has got, and the verdict."""

from dataclasses import dataclass
from enum import Enum, auto

from ....core.analysis.results import Result
from ....core.settings.protocol import Protocol
from ....core.thresholds.threshold import Status
from ...output import words
from ...output.protocol_names import name_of
from ...output.stacks import EAR_TITLES
from ...output.threshold_words import level_text
from ...run.runner import Run
from ...run.search import GAVE_UP, PAUSED, Search
from ...run.series import Schedule
from ...run.variation import loudest
from .live_figures import Concern, Tile, input_fault, noise_tile
from .session import Session

_BLANK = Tile("")


class Sound(Enum):
    OFF = auto()
    ON = auto()
    PAUSED = auto()


@dataclass(frozen=True)
class Headline:
    what: str = ""  # the subject and the protocol
    condition: str = ""  # the ear and the level
    ear: str | None = None
    done: float = 0.0  # from 0 to 1
    progress: str = ""
    verdict: Tile = _BLANK
    noise: Tile = _BLANK


def _masked(protocol: Protocol) -> str:
    return ", masked" if protocol.masking else ""


def _named(protocol: Protocol, subject: str, is_sounding: bool = True) -> tuple[str, str, str]:
    sounds = protocol.sounds
    ears = {sound.ear for sound in sounds}
    ear = ears.pop() if len(ears) == 1 else "both"
    highest = max(sounds, key=lambda sound: sound.level_db)
    level = highest.level_text
    if any(sound.level_text != level for sound in sounds):
        level = f"up to {level}"
    if protocol.search and (len(sounds) > 1 or not is_sounding):
        level = f"up to {protocol.search.highest_db:g} dB {highest.level_unit}"
    what = words.one_line(" · ".join(filter(None, (subject, str(name_of(protocol))))))
    return what, f"{EAR_TITLES[ear]}  {level}{_masked(protocol)}", ear


def _verdict(result: Result | None, channel: int, is_over: bool) -> Tile:
    if result is None:
        return Tile("NO RESULT" if is_over else "Waiting for the first sweep")
    if test := result.short_circuit:
        concern = {"pass": Concern.GOOD, "fail": Concern.FAULT}.get(test.verdict, Concern.WARNING)
        return Tile(test.verdict.upper(), concern) if is_over else Tile("Testing")
    channel = min(channel, len(result.channels) - 1)
    verdicts = [str(response.verdicts[channel]) for response in result.responses]
    present, absent = verdicts.count("present"), verdicts.count("absent")
    where = (
        f" at {words.one_line(result.channels[channel])[:12]}" if len(result.channels) > 1 else ""
    )
    if len(verdicts) > 1 and (present or absent):
        text = f"{present} of {len(verdicts)} PRESENT" + (f", {absent} absent" if absent else "")
        return Tile(text + where, Concern.GOOD if present == len(verdicts) else Concern.NONE)
    if present:
        return Tile(f"RESPONSE PRESENT{where}", Concern.GOOD)
    if absent:
        return Tile(f"RESPONSE ABSENT{where}", Concern.WARNING)
    return Tile(("UNDECIDED" if is_over else "No verdict yet") + where)


def _recorded_s(result: Result | None) -> float:
    return (result.sweeps_accepted + result.sweeps_rejected) * result.sweep_s if result else 0.0


def of_draft(protocol: Protocol, subject: str, series: Schedule | None = None) -> Headline:
    """What Start would play first."""
    what, condition, ear = _named(protocol, subject, is_sounding=False)
    if not series:
        return Headline(what, condition, ear, progress="Ready")
    to_do = series.to_do or range(len(series.steps))  # one that is finished is made again
    step, first = series.steps[to_do[0]], protocol.sounds[0]
    if not series.to_do and series.protocol.series and series.protocol.series.shuffle:
        condition = f"up to {loudest(series.protocol).sounds[0].level_text}{_masked(protocol)}"
        return Headline(what, condition, progress="Ready")
    ear = step.ear or ear
    level_db = first.level_db if step.level_db is None else step.level_db
    condition = f"{EAR_TITLES[ear]}  {level_db:g} dB {first.level_unit}{_masked(protocol)}"
    made = len(series.steps) - len(to_do)
    progress = f"Ready for run {made + 1} of {len(series.steps)}"
    return Headline(what, condition, ear, made / len(series.steps), progress)


def of_result(result: Result, channel: int) -> Headline:
    origin = result.origin
    progress = f"{words.clock_time(_recorded_s(result))} recorded"
    if origin.ending:
        progress += f": {origin.ending.reason}"
    verdict, noise = _verdict(result, channel, is_over=True), noise_tile(result, channel)
    what, condition, ear = _named(origin.protocol, origin.subject)
    if result.short_circuit:
        what = f"Short-circuit test · {what}"
    return Headline(what, condition, ear, 1.0, progress, verdict, noise)


def of_run(run: Run, channel: int) -> Headline:
    live, origin = run.live, run.plan.pipeline.origin
    if run.done.is_set() and live.result:
        return of_result(live.result, channel)
    recorded_s = _recorded_s(live.result)
    sweep_s = run.plan.pipeline.played.length_s
    # What is left runs down between sweeps too, so the whole is rounded to sweeps.
    whole_s = max(recorded_s + sweep_s * -(-live.remaining_s // sweep_s), sweep_s)
    done_s = max(whole_s - live.remaining_s, 0)
    progress = f"{words.clock_time(done_s)} of {words.clock_time(whole_s)}"
    verdict = _verdict(live.result, channel, run.done.is_set())
    if fault := input_fault(live):
        verdict = Tile(fault, Concern.FAULT)
    what, condition, ear = _named(origin.protocol, origin.subject)
    if run.plan.is_check:
        what = f"Short-circuit test · {what}"
    noise = noise_tile(live.result, channel, is_growing=True)
    return Headline(what, condition, ear, done_s / whole_s, progress, verdict, noise)


def of_search(search: Search, run: Run | None) -> Headline:
    """`run` is the one that is going on, if any. No short run's own verdict is shown."""
    protocol = run.plan.pipeline.origin.protocol if run else search.protocol
    assert protocol.search is not None
    found, most_s = search.thresholds, 60 * protocol.search.minutes
    done_s = found.duration_s if found else 0.0
    is_out_of_time = not (run or search.is_settled or search.is_unfinished)
    verdict = Tile(search.status.rstrip("."), Concern.GOOD if search.is_settled else Concern.NONE)
    if found and len(found.thresholds) == 1:
        (only,) = found.thresholds
        if search.is_settled and only.status is Status.FOUND:
            verdict = Tile(f"THRESHOLD {level_text(only)}", Concern.GOOD)
        elif search.is_settled or is_out_of_time:
            verdict = Tile(level_text(only), Concern.WARNING)
        else:
            verdict = Tile("Searching" if run else "Not settled")
    if is_out_of_time:
        verdict = Tile(f"Out of time: {verdict.text}", Concern.WARNING)
    if search.status in (PAUSED, GAVE_UP):
        verdict = Tile("No usable EEG: check the electrodes", Concern.FAULT)
    progress = f"{words.clock_time(done_s)} of at most {words.clock_time(most_s)}"
    done = 1.0 if search.is_settled else min(done_s / most_s, 1)
    return Headline(*_named(protocol, search.subject, run is not None), done, progress, verdict)


def sound_of(session: Session) -> tuple[Sound, str]:
    """Whether anything sounds, and what."""
    run, probe = session.run, session.probe
    if run and not run.ending and run.plan.loop:
        origin = run.plan.pipeline.origin
        return Sound.PAUSED if run.is_paused else Sound.ON, _named(origin.protocol, "")[1]
    if probe and probe.is_on and probe.sound:
        return Sound.ON, probe.sound
    return Sound.PAUSED if session.is_paused else Sound.OFF, ""
