"""Speed and memory, each beside its target or its rival in the same run.

scripts/benchmark speed [PART ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

import qsdlab
from qsdlab.app.run.plan import prepare
from qsdlab.app.run.runner import Run
from qsdlab.core.analysis.results import Origin
from qsdlab.core.files.recording import RecordingWriter
from qsdlab.core.kinds.registry import played
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stream.blocks import Block
from support import synth

MLR = qsdlab.load_protocol("mlr-40")


def best_s(work, repeats=3):
    times_s = []
    for _ in range(repeats):
        began_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - began_s)
    return min(times_s)


def wave_v_uv(time_s):
    after_s = time_s - 0.006
    return 0.3 * np.exp(-0.5 * (after_s / 0.0008) ** 2) * np.cos(2 * np.pi * 500 * after_s)


def noise_recording(folder, channels, rate_hz, seconds, protocol=MLR, response=None):
    loop = played(protocol, 50)
    protocol = protocol.changed(sweeps=int(seconds / loop.length_s))
    origin = Origin(protocol, Rig(), started=datetime.now().astimezone().isoformat())
    writer = RecordingWriter(folder, origin, loop, synth.stream(rate_hz, channels, simulated=True))
    random = np.random.default_rng(0)
    for start in range(0, (seconds + 4) * rate_hz, rate_hz):
        eeg = random.standard_normal((rate_hz, channels), np.float32)
        if response:
            time_s = (start + np.arange(rate_hz)) / rate_hz - loop.lead_frames / 48_000
            eeg += synth.overlapped(response, loop, time_s, lasts_s=0.02)[:, None]
        writer.write(Block(start, eeg))
    for sweep in range(protocol.sweeps):
        writer.mark_sweep((loop.lead_frames + sweep * loop.frames) * rate_hz / 48_000)
    writer.close("made for a benchmark")
    return folder


def replay_of(folder):
    return Rig().changed(eeg={"source": "replay", "recording": str(folder)})


def offline(scratch):
    import mne

    folder, frames = noise_recording(scratch / "long", 8, 48_000, 160), played(MLR, 50).frames

    def add_up():
        data = np.fromfile(folder / "raw.eeg", "<f4")
        return data[: len(data) // (8 * frames) * 8 * frames].reshape(-1, 8 * frames).sum(0)

    def with_mne():
        mne.set_log_level("error")
        raw = mne.io.read_raw(folder / "raw.vhdr", preload=True).filter(8, 122)
        return mne.Epochs(
            raw,
            mne.events_from_annotations(raw)[0],
            tmin=0,
            tmax=(frames - 1) / 48_000,
            baseline=None,
        ).average()

    works = {
        "adding": add_up,
        "our folder": lambda: qsdlab.analyze(folder),
        "by markers": lambda: qsdlab.analyze(folder / "raw.vhdr", MLR, "S1"),
    }
    # They take turns, so that a machine whose speed changes treats them alike.
    times_s = np.array([[best_s(work, 1) for work in works.values()] for _ in range(40)])
    best, usual, mne_s = times_s.min(0), np.median(times_s, 0), best_s(with_mne, 1)
    for n, name in list(enumerate(works))[1:]:
        print(
            f"analyze, {name}: {best[n]:.3f} s; {mne_s / best[n]:.0f}× faster than MNE; "
            f"{best[n] / best[0]:.2f}× reading and adding; {usual[n] / usual[0]:.2f}× by medians"
        )


def live(scratch):
    for name, channels, rate_hz, response in (
        ("mlr-40", 8, 48_000, None),
        ("mlr-40", 64, 16_000, None),
        ("abr-160", 8, 48_000, None),
        ("abr-160", 64, 16_000, None),
        ("abr-160", 64, 16_000, wave_v_uv),  # a response is tested further than noise is
        ("abr-v2-80", 64, 16_000, wave_v_uv),  # so is a rate under 100 per second
    ):
        protocol, place = qsdlab.load_protocol(name), Path(tempfile.mkdtemp(dir=scratch))
        source = noise_recording(place / "source", channels, rate_hz, 30, protocol, response)
        run = Run(prepare(protocol, replay_of(source), place / "run"))
        run.start()
        time.sleep(4)
        began_s = time.process_time()
        time.sleep(20)
        share = (time.process_time() - began_s) / 20
        print(
            f"Live, {name}, {channels} × {rate_hz} Hz, present in "
            f"{run.live.result.detected.sum()}: {share:.1%} of a core"
        )
        run.stop()
        run.done.wait()


def latency(_):
    line = synth.pipeline(MLR.changed(sweeps=2000), synth.stream(48_000, 8))
    noise = np.random.default_rng(0).standard_normal((100_003, 8), np.float32)
    took_s, waited_s = [], []
    while line.judged < 1510:
        judged, start = line.judged, line.samples % 50_000
        # Large blocks up to near the sweep's end, then 10 ms at a time, as a card delivers them.
        count = int(np.clip(line.judged_until + line.played.frames - line.samples, 480, 48_000))
        began_s = time.perf_counter()
        line.push(Block(line.samples, noise[start : start + count]))
        if line.judged > judged:
            line.result()
            took_s.append(time.perf_counter() - began_s)
            waited_s.append((line.samples - line.judged_until) / 48_000)
    early_s, late_s = np.median(took_s[5:25]), np.median(took_s[-20:])
    print(
        f"Sweep's end to result: {1000 * np.median(waited_s):.0f} ms for the filter's samples, and "
        f"{1000 * early_s:.1f} ms of work at sweep 10; {late_s / early_s:.2f}× that at sweep 1500"
    )


def window(scratch):
    from PyQt6.QtCore import QEvent, QEventLoop, QObject, QTimer
    from PyQt6.QtWidgets import QApplication

    from qsdlab.app.gui.launch import make_window
    from support.archive import seconds_to_list

    class Frames(QObject):
        count = 0

        def eventFilter(self, _, event):
            self.count += event.type() == QEvent.Type.Paint
            return False

    application = QApplication([])
    shown, frames, beats_s, heart = make_window(application), Frames(), [], QTimer()
    shown.session.choose(folder=str(scratch))
    wide = replay_of(noise_recording(scratch / "wide", 64, 16_000, 40))
    shown.record.live.eeg.canvas.viewport().installEventFilter(frames)
    heart.timeout.connect(lambda: beats_s.append(time.perf_counter()))
    heart.start(2)

    def spin(seconds):
        waiting = QEventLoop()
        QTimer.singleShot(1000 * seconds, waiting.quit)
        waiting.exec()

    for name, protocol, rig in (
        ("64 channels", "mlr-v2-40", wide),
        ("ten tracks", "parallel-abr", qsdlab.load_rig()),
        ("a search of ten tracks", "audiogram", qsdlab.load_rig()),
    ):
        shown.session.rig = rig
        shown.record.choose_protocol(protocol)
        spin(3)
        shown.record.start.click()
        beats_s.clear()  # from here on there may be sound to silence
        spin(3)
        frames.count = 0
        spin(20)
        print(
            f"Window, {name}: {frames.count / 20:.1f} frames a second; "
            f"held {1000 * np.diff(beats_s).max():.0f} ms at most"
        )
        shown.session.stop()
        while shown.session.is_busy:
            spin(1)
    listed_s = seconds_to_list(shown, scratch / "archive", 2000)
    print(f"Review lists 2000 runs in {listed_s:.2f} s")
    shown.close_now()


def peak_mb(*words):
    script = "import sys; from qsdlab.app.cli.entry import main; main(sys.argv[1:]);"
    script += "print(open('/proc/self/status').read())"
    said = subprocess.run(
        [sys.executable, "-c", script, *map(str, words)], capture_output=True, text=True, check=True
    ).stdout
    return int(said.split("VmHWM:")[1].split()[0]) / 1000


def memory(scratch):
    for seconds in (30, 300):
        folder = noise_recording(scratch / f"memory-{seconds}", 8, 48_000, seconds)
        (folder / "rig.toml").write_text('[eeg]\nrecording = "."')
        recording = peak_mb(
            "record", "mlr-40", "--rig", folder / "rig.toml", "--fast", "--out", folder / "live"
        )
        print(
            f"Memory, {seconds} s: {recording:.0f} MB recording, "
            f"{peak_mb('analyze', folder, '--out', folder / 'again'):.0f} MB analysing"
        )


def aespa(scratch):
    from mtrf.model import TRF
    from scipy.signal import resample

    for sweep_s in (10, 300):
        protocol = qsdlab.load_protocol("aespa-noise").changed(sweep_s=sweep_s)
        folder = noise_recording(scratch / f"aespa-{sweep_s}", 128, 512, 300, protocol)
        level_db = np.tile(
            resample(played(protocol, 50).modulator_db, 512 * sweep_s), 300 // sweep_s
        )

        def with_mtrf(folder=folder, level_db=level_db):
            eeg = np.fromfile(folder / "raw.eeg", "<f4").reshape(-1, 128)[: len(level_db)]
            TRF().train(level_db[:, None], eeg.astype(float), 512, -0.1, 0.4, 1.0)

        ours_s = best_s(lambda folder=folder: qsdlab.analyze(folder))
        print(
            f"AESPA, {sweep_s} s loop: {ours_s:.2f} s; "
            f"{best_s(with_mtrf) / ours_s:.1f}× faster than mTRFpy"
        )


def start(_):
    ready = (
        "import os; from PyQt6.QtWidgets import QApplication; a = QApplication([]);"
        "from qsdlab.app.gui.launch import make_window;"
        "w = make_window(a); a.processEvents(); os._exit(0)"
    )
    for name, words in (
        ("Python alone", ["-c", ""]),
        ("--help", ["-m", "qsdlab", "--help"]),
        ("The window", ["-c", ready]),
    ):
        took_s = best_s(
            lambda words=words: subprocess.run(
                [sys.executable, *words], capture_output=True, check=True
            )
        )
        print(f"{name}: {took_s:.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (offline, live, latency, memory, aespa, start, window)}
    with tempfile.TemporaryDirectory() as place:
        os.environ["QSDLAB_HOME"] = place
        if not os.environ.get("DISPLAY"):
            os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        for name in sys.argv[1:] or parts:
            parts[name](Path(place))
