"""What each command does. Each returns the exit status, and imports only what it needs."""

import json
import threading
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ..run.signals import on_signals
from . import terminal

if TYPE_CHECKING:
    from ...core.analysis.results import Result
    from ...core.settings.protocol import Protocol
    from ...core.settings.rig import Rig
    from ..run.procedures import Procedure


def version(_: Namespace) -> int:
    from ...core.files.recording import software_version

    print(software_version())
    return 0


def _status_of(result: "Result") -> int:
    """1 for a short-circuit test that was not passed."""
    test = result.short_circuit
    return 1 if test and test.verdict != "pass" else 0


def _drive(procedure: "Procedure", options: Namespace) -> int:
    from ..jobs.record import results_of
    from .operator import TerminalOperator

    results = results_of(procedure, TerminalOperator(options.consent), options.fast, options.seed)
    return max(map(_status_of, results), default=0)


def _search(protocol: "Protocol", rig: "Rig", options: Namespace) -> int:
    """1 if it gave up for want of EEG."""
    from ..jobs.record import results_of
    from ..run.search import GAVE_UP, NO_SWEEPS, Search
    from .operator import SearchOperator

    if options.sweeps is not None:
        raise InputError(NO_SWEEPS)
    search = Search(Path(options.out), protocol, rig, options.subject, options.resume)
    results_of(search, SearchOperator(options.consent, search), options.fast, options.seed)
    terminal.show_thresholds(search.conclusion())
    terminal.say(f"Saved in {options.out}")
    return 1 if search.status == GAVE_UP else 0


def _at_level_and_ear(protocol: "Protocol", level_db: float | None, ear: str | None) -> "Protocol":
    """An option takes the place of a series' list too. A search starts at the level."""
    from ..run.variation import Variation, varied

    if level_db is None and ear is None:
        return protocol
    if ear and len({sound.ear for sound in protocol.sounds}) > 1:
        raise InputError("This protocol plays other sounds to each ear. Leave out --ear.")
    moved = varied(protocol, Variation(level_db, ear=ear))
    if protocol.search and level_db is not None:
        lowest_db, highest_db = protocol.search.lowest_db, protocol.search.highest_db
        if not lowest_db <= level_db <= highest_db:
            raise InputError(
                f"--level {level_db:g} is outside this search's range, {lowest_db:g} to "
                f"{highest_db:g}. Choose a level in it, or change [search] in a protocol file."
            )
        return moved.changed(search={"start_db": level_db})
    if protocol.series:
        series = protocol.series
        if level_db is not None:
            series = series.changed(levels_db=())
        if ear is not None:
            series = series.changed(ears=())
        return moved.changed(series=series.table())
    return moved


def protocols(options: Namespace) -> int:
    from itertools import groupby

    from ..output.protocol_names import EARLIER, listed_protocols

    for group, members in groupby(listed_protocols(), lambda each: each.group):
        if group == EARLIER and not options.all:
            terminal.say("Add --all to list the earlier versions, which keep their released sound.")
            continue
        terminal.say(group, "bold")
        terminal.show_table([], [[each.title, each.code, each.description] for each in members])
        terminal.say("")
    return 0


def record(options: Namespace) -> int:
    from ..catalogue import load_protocol, load_rig
    from ..run.procedures import OneRun, RunRequest
    from ..run.series import series_in

    protocol, rig = load_protocol(options.protocol), load_rig(options.rig)
    protocol, folder = _at_level_and_ear(protocol, options.level, options.ear), Path(options.out)
    if protocol.search:
        return _search(protocol, rig, options)
    if not (options.resume or protocol.series):
        request = RunRequest(protocol, rig, folder, options.subject, options.sweeps)
        return _drive(OneRun(request), options)
    if options.sweeps is not None:
        protocol = protocol.changed(sweeps=options.sweeps)
    series = series_in(folder, protocol, rig, options.subject, options.resume)
    runs, to_do = len(series.schedule.steps), len(series.schedule.to_do)
    terminal.say(f"A series of {runs} runs; {to_do} are still to do.")
    try:
        return _drive(series, options)
    finally:  # also after a fault, so that what is done is known
        terminal.show_series(series)


def check(options: Namespace) -> int:
    from ..catalogue import load_protocol, load_rig
    from ..run.procedures import ShortCircuitTest

    protocol, rig = load_protocol(options.protocol), load_rig(options.rig)
    if protocol.search and options.level is not None:
        raise InputError(
            f"A search is tested at its highest level, {protocol.search.highest_db:g} dB, "
            "wherever it starts. Leave out --level."
        )
    protocol = _at_level_and_ear(protocol, options.level, options.ear)
    return _drive(ShortCircuitTest(protocol, rig, Path(options.out), options.sweeps), options)


def _reading(options: Namespace) -> dict[str, Any]:
    """The options for other programs' files, by their names in `analyze`."""
    same = (
        "protocol", "sweep_marker", "sync_channel", "events", "rig", "channels", "stream", "unit",
        "level_unit", "ear", "stimulus", "subject", "as_protocol",
    )  # fmt: skip
    return {name: getattr(options, name) for name in same} | {
        "band_hz": options.band,
        "window_ms": options.window,
        "mains_hz": options.mains,
        "stretch_s": options.stretch,
    }


def threshold(options: Namespace) -> int:
    from ..jobs.threshold import threshold

    found = threshold(
        options.recordings,
        options.out,
        options.levels,
        frequency_hz=options.frequency,
        overrule=dict(options.overrule),
        corrections=options.corrections,
        **_reading(options),
    )
    terminal.show_thresholds(found)
    terminal.say(f"Saved in {options.out}")
    return 0


def analyze(options: Namespace) -> int:
    from ..jobs.analyze import analyze

    result = analyze(
        options.recording,
        short_circuit=options.short_circuit,
        level_db=options.level,
        out=options.out,
        **_reading(options),
    )
    terminal.show_result(result)
    terminal.say(f"Saved in {options.out}")
    return _status_of(result)


def render(options: Namespace) -> int:
    from ..jobs.render import render

    render(options.protocol, options.out, options.rig, sync=options.sync)
    terminal.say(f"Saved {options.out}")
    return 0


def design(options: Namespace) -> int:
    from dataclasses import asdict

    from ...core.sequence.design import Design
    from ..jobs.design import design

    with terminal.progress_bar() as show:

        def progress(done: float, best: Design) -> None:
            found = best.measures
            show(done, f"noise gain {found.noise_gain or 0:.3f}, smallest Q {found.min_q:.2f}")

        best = design(
            options.rate,
            options.length,
            options.jitter,
            tuple(options.band),
            mains_hz=options.mains,
            noise=options.noise,
            seed=options.seed,
            seconds=options.seconds,
            effort=options.effort,
            out=options.out,
            progress=progress,
        )
    terminal.show_figures(asdict(best.measures))
    terminal.say(f"Saved {options.out}. To repeat it: --seed {options.seed} --effort {best.effort}")
    if best.problem:
        terminal.warn(f"The request was NOT met. {best.problem}")
    return 1 if best.problem else 0


def inspect(options: Namespace) -> int:
    from ..jobs.design import inspect

    band_hz = tuple(options.band) if options.band else None
    figures = inspect(options.source, band_hz, eeg_rate_hz=options.eeg_rate, mains_hz=options.mains)
    if options.json:
        print(json.dumps(figures, indent=1))
    else:
        terminal.show_figures(figures)
    return 0


def report(options: Namespace) -> int:
    from ..jobs.report import report

    report(options.recordings, options.out)
    terminal.say(f"Saved {options.out}")
    return 0


def export(options: Namespace) -> int:
    from ..jobs.export import export

    export(options.recordings, options.bids, options.subject)
    terminal.say(f"Saved in {options.bids}")
    return 0


def devices(options: Namespace) -> int:
    from ...hardware import lsl_streams, portaudio

    rows = [[d.name, d.host_api, str(d.inputs), str(d.outputs)] for d in portaudio.devices()]
    terminal.show_table(
        ["Device", "Host API", "Inputs", "Outputs"], rows, "No sound device was found."
    )
    if options.lsl:
        rows = [
            [s.name, s.kind, f"{s.rate_hz:g}", ", ".join(s.labels)]
            for s in lsl_streams.find_streams()
        ]
        terminal.show_table(
            ["Stream", "Type", "Rate (Hz)", "Channels"], rows, "No LSL stream was found."
        )
    return 0


def selftest(options: Namespace) -> int:
    from ..catalogue import load_rig
    from ..jobs.selftest import selftest
    from ..selftest.sounds import instructions

    rig = load_rig(options.rig)
    if rig.is_live:
        terminal.say(instructions(rig))
    with terminal.progress_bar() as show:
        report = selftest(rig, options.out, progress=lambda done: show(done, "self-test"))
    for finding in report.findings:
        terminal.say(str(finding), "bold red" if finding.remedy else "")
    for warning in report.warnings:
        terminal.warn(warning)
    terminal.say(report.summary)
    return 0 if report.passed else 1


def simulate(options: Namespace) -> int:
    from ...core.playback.loop import Loop
    from ...hardware.simulator.amplifier import serve
    from ..catalogue import load_protocol, load_rig

    rig = load_rig(options.rig)
    if rig.eeg.source != "simulator":
        raise InputError(f'{options.rig}: this needs a rig with eeg.source = "simulator".')
    loop = Loop(load_protocol(options.protocol), rig.changed(simulator={"timing": "signal"}))
    terminal.say(f"SIMULATED EEG and sync on the LSL stream '{options.stream}'. Ctrl-C ends it.")
    stop = threading.Event()
    with on_signals(stop.set):
        serve(loop, options.stream, options.seed, stop)
    return 0
