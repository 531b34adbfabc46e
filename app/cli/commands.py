"""What each command does. Each returns the exit status, and imports only what it needs."""

import json
import threading
from argparse import Namespace
from pathlib import Path

from . import terminal


def version(_: Namespace) -> int:
    from ...core.files.recording import software_version

    print(software_version())
    return 0


def record(options: Namespace) -> int:
    from ..catalogue import load_protocol, load_rig
    from ..jobs.record import carry_out, carry_out_series
    from ..run.plan import prepare
    from ..run.series import Queue
    from .attendant import TerminalAttendant

    protocol, rig, folder = (
        load_protocol(options.protocol),
        load_rig(options.rig),
        Path(options.out),
    )
    is_check = options.command == "check"
    attendant = TerminalAttendant(options.consent)
    if not is_check and (options.resume or protocol.series):
        if options.sweeps is not None:
            protocol = protocol.changed(sweeps=options.sweeps)
        queue = (Queue.resumed if options.resume else Queue.new)(
            folder, protocol, rig, options.subject
        )
        terminal.say(f"A series of {len(queue.steps)} runs; {len(queue.waiting)} are still to do.")
        carry_out_series(queue, attendant, options.fast, options.seed)
        return 0
    plan = prepare(
        protocol,
        rig,
        folder,
        sweeps=options.sweeps,
        subject="" if is_check else options.subject,
        fast=options.fast,
        seed=options.seed,
        is_check=is_check,
    )
    found = carry_out(plan, attendant).short_circuit
    return int(found is not None and found.verdict != "pass")


check = record


def analyze(options: Namespace) -> int:
    from ..jobs.analyze import analyze

    result = analyze(
        options.recording,
        options.protocol,
        options.sweep_marker,
        options.sync_channel,
        short_circuit=options.short_circuit,
        rig=options.rig,
        channels=options.channels,
        stream=options.stream,
        unit=options.unit,
        mains_hz=options.mains,
        out=options.out,
    )
    terminal.show_result(result)
    terminal.say(f"Saved in {options.out}")
    return int(result.short_circuit is not None and result.short_circuit.verdict != "pass")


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
    return int(bool(best.problem))


def inspect(options: Namespace) -> int:
    from ..jobs.design import inspect

    band_hz = options.band and tuple(options.band)
    figures = inspect(options.source, band_hz, eeg_rate_hz=options.eeg_rate, mains_hz=options.mains)
    if options.json:
        print(json.dumps(figures, indent=1))
    else:
        terminal.show_figures(figures)
    return 0


def report(options: Namespace) -> int:
    from ..output.report import report

    report(options.recordings, options.out)
    terminal.say(f"Saved {options.out}")
    return 0


def export(options: Namespace) -> int:
    from ..output.bids import export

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


def simulate(options: Namespace) -> int:
    from ...core.errors import InputError
    from ...core.playback.loop import Loop
    from ...hardware.simulator.amplifier import serve
    from ..catalogue import load_protocol, load_rig

    rig = load_rig(options.rig)
    if rig.eeg.source != "simulator":
        raise InputError(f'{options.rig}: this needs a rig with eeg.source = "simulator".')
    loop = Loop(load_protocol(options.protocol), rig.changed(simulator={"timing": "signal"}))
    terminal.say(f"SIMULATED EEG and sync on the LSL stream '{options.stream}'. Ctrl-C ends it.")
    stop = threading.Event()
    with terminal.on_signals(stop.set):
        serve(loop, options.stream, options.seed, stop)
    return 0
