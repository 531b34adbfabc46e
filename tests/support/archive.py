"""A lab's archive of many runs, as Review's list sees it."""

import json
import time
from datetime import datetime, timedelta

from PyQt6.QtWidgets import QApplication

import qsdlab


def backdate(folder, subject, days):
    path = folder / "recording.json"
    table = json.loads(path.read_bytes())
    started = (datetime.now().astimezone() - timedelta(days)).isoformat(timespec="seconds")
    path.write_text(json.dumps(table | {"subject": subject, "started": started}, indent=1))


def fill(folder, runs):
    """Ten runs to a subject and day. They have the files that the list reads, and no EEG."""
    model = folder.with_name("model-run")
    qsdlab.record("abr-v2-160", model, sweeps=2, fast=True)
    for n in range(runs):
        run = folder / f"P{n // 10}" / f"run-{n}"
        run.mkdir(parents=True)
        for name in ("recording.json", "result.json"):
            (run / name).write_bytes((model / name).read_bytes())
        backdate(run, run.parent.name, n // 10)


def seconds_to_list(window, folder, runs):
    """From the click on Review until the list is painted."""
    fill(folder, runs)
    window.session.choose(folder=str(folder))
    began_s = time.perf_counter()
    window.show_page(window.review)
    while window.review.tree.topLevelItemCount() < runs // 10:
        QApplication.processEvents()
        time.sleep(0.002)
        assert time.perf_counter() < began_s + 60
    window.review.tree.repaint()
    return time.perf_counter() - began_s
