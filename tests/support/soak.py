"""A real-time run with the window open, and a proof that no sample went astray.

The left output carries each frame's index, and JACK loops it back. An LSL amplifier counts its
own samples. Between declared gaps, the stored index must go up by exactly one.

    python -m support.soak card|lsl|search SECONDS FOLDER     (with a JACK server running)
"""

import json
import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import qsdlab
from qsdlab.core.files.recording import read_recording
from qsdlab.core.playback.loop import LEFT, Loop
from qsdlab.core.stream.blocks import Gap

from .devices import CARD_RIG, LSL_RIG, child

WRAP = 2**16
FADING_S = 0.25
SETTLING_S = 0.1  # the round trip, during which a break in the sound reaches the input


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def audit(folder, kind):
    """Counts the places where the index does not go up by one, inside and outside declared gaps."""
    stored = read_recording(folder)
    rate_hz, column = stored.info.rate_hz, stored.info.inputs.index("Index")
    scale = 10 * WRAP / 100 if kind == "card" else 1
    gaps = [event for event in stored.events if isinstance(event, Gap)]
    # The index is part of the sound, so it fades with it at the very end.
    stopped = [gaps.pop().sample] if gaps and "stopped" in gaps[-1].reason else []
    stop = min([stored.samples - round(FADING_S * rate_hz), *stopped])
    breaks = []
    for start in range(round(SETTLING_S * rate_hz), stop - 1, 1 << 20):
        block = stored.read(start, min(start + (1 << 20) + 1, stop))
        index = np.rint(block.data[:, column] * scale)
        breaks += (start + 1 + np.flatnonzero(np.diff(index) % WRAP != 1)).tolist()
    # A dropout is declared by a gap on each side of the data that holds it.
    spans = np.reshape([gap.sample for gap in gaps], (-1, 2))
    spans = spans + np.array([-1, 1]) * SETTLING_S * rate_hz
    undeclared = [at for at in breaks if not ((spans[:, 0] <= at) & (at <= spans[:, 1])).any()]
    return {
        "samples": stored.samples,
        "declared_gaps": len(spans),
        "undeclared_breaks": len(undeclared),
    }


def count_frames_on_the_left():
    render = Loop.render

    def counted(loop, first, count, **options):
        frames = render(loop, first, count, **options)
        frames[:, LEFT] = np.arange(first, first + count) % WRAP / WRAP / 10
        return frames

    Loop.render = counted


def chosen_protocol(kind, seconds):
    if kind == "search":
        return qsdlab.load_protocol("audiogram").changed(search={"minutes": seconds / 60})
    stimulus = {"ear": "right" if kind == "card" else "left", "polarity": "condensation"}
    return qsdlab.load_protocol("mlr-40").changed(sweeps=round(seconds / 1.61), stimulus=stimulus)


def findings(kind, folder, result):
    if kind != "search":
        return {"peak_ms": result.time_ms[result.waveform_uv[0].argmax()]}
    saved = json.loads((folder / "thresholds.json").read_text())["thresholds"]
    return {"thresholds": [(each["ear"], each["status"], each["threshold_db"]) for each in saved]}


def main(kind, seconds, folder):
    os.environ["QSDLAB_HOME"] = str(folder / "home")
    if not os.environ.get("DISPLAY"):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt6.QtWidgets import QApplication

    from qsdlab.app.gui.launch import make_window

    folder.mkdir(parents=True, exist_ok=True)
    if kind == "card":
        rig = CARD_RIG.replace("Ear = 3", "Ear = 4, Index = 3")
        count_frames_on_the_left()
    else:
        rig = LSL_RIG.replace('Ear = "Ear"', 'Ear = "Ear", Index = "Index"')
    (folder / "rig.toml").write_text(rig)
    application = QApplication([])
    window = make_window(application)
    session = window.session
    session.choose(folder=str(folder))
    session.rig = qsdlab.load_rig(folder / "rig.toml")
    window.record.show_protocol(chosen_protocol(kind, seconds))
    sizes_mb = []
    with ExitStack() as stack:
        if kind != "card":
            options = (6, 0, 1) if kind == "search" else ()  # 8 kHz, with a subject
            stack.enter_context(child("-m", "support.amplifier", *options)).stdout.readline()
        window.record.start.click()
        began_s = time.monotonic()
        while session.is_busy:
            application.processEvents()
            time.sleep(0.01)
            if time.monotonic() > began_s + (len(sizes_mb) + 1) * seconds / 10:
                sizes_mb.append(round(resident_mb()))
    assert session.run, window.message.text()
    result = session.run.live.result
    figures = audit(session.run.plan.folder, kind) | {
        "ended": str(session.run.ending),
        "accepted": result.sweeps_accepted,
        "rejected": result.sweeps_rejected,
        **findings(kind, session.run.plan.folder, result),
        "timing": str(result.timing),
        "memory_mb": sizes_mb[:10],
    }
    window.close()
    print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))
