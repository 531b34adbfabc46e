"""Faults that the window's design rules out."""

import os
import sys
import threading
from contextlib import contextmanager

import pytest

import qsdlab
from qsdlab.app.gui.models import review
from qsdlab.core.analysis.ending import Reason
from qsdlab.core.settings.rig import Rig

pytestmark = pytest.mark.qt_no_exception_capture
# Python announces these. It says nothing of stat, which is watched by hand.
DISK_EVENTS = {
    "open", "import", "os.listdir", "os.scandir", "os.mkdir", "os.rename", "os.remove",
    "subprocess.Popen",
}  # fmt: skip
_watching: list[list[str]] = []


def _note_access(event, arguments):
    if _watching and event in DISK_EVENTS and threading.current_thread() is threading.main_thread():
        _watching[0].append(f"{event} {arguments[0]}")


sys.addaudithook(_note_access)  # it cannot be removed, so it is idle unless something is watched


@contextmanager
def disk_accesses():
    """Yields the list of what this thread reads, writes or imports meanwhile."""
    stat, accesses = os.stat, []

    def watched_stat(*arguments, **options):
        _note_access("open", arguments)
        return stat(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "stat", watched_stat)
        _watching.append(accesses)
        try:
            yield accesses
        finally:
            _watching.clear()


def test_the_watch_on_the_disk_sees_a_read_and_a_look(tmp_path):
    with disk_accesses() as accesses:
        list(tmp_path.iterdir())
        tmp_path.exists()
    assert len(accesses) == 2


def test_the_windows_thread_leaves_the_disk_alone_during_a_series(user, tmp_path):
    window, session = user.window, user.window.session
    qsdlab.record("mlr-40", tmp_path / "data" / "earlier", sweeps=2, fast=True)
    (tmp_path / "readings.csv").write_text("hz,left\n1000,80")
    (tmp_path / "rig.toml").write_text("mains_hz = 60")
    session.fast = False
    window.record.choose_protocol("abr-500")
    user.type(window.record.series.form, "levels_db", "-30 -40")
    user.click(window.record.start)

    def until_only_the_driver_works():
        user.wait(lambda: session.tasks.pending == 1)

    with disk_accesses() as accesses:
        user.wait(lambda: session.run and session.run.live.result)
        for page in (*map(window.pages.widget, range(window.pages.count())), *window.setup.steps):
            user.go(page)
            until_only_the_driver_works()
        window.open(tmp_path / "data" / "earlier")
        until_only_the_driver_works()
        user.mark(window.review.compare.shown.sheet.traces[0], "Pa", 30)
        window.review.tabs.setCurrentIndex(1)
        user.click(window.review.again)
        until_only_the_driver_works()
        user.will_pick(tmp_path / "peaks.csv")
        window.review.menus.by_name["Peak table (CSV)…"]()
        window.review.menus.by_name["Mean, weighted by noise"]()
        user.will_pick(tmp_path / "readings.csv")
        user.go(window.calibration)._import()
        user.will_pick(tmp_path / "rig.toml")
        user.go(window.rig)._open()
        user.click(user.go(window.sequences).design)
        window.sequences.cancel()
        window.themes.textActivated.emit("Light")
        until_only_the_driver_works()
        user.click(user.go(window.record).series.skip)
        user.wait(lambda: session.is_running and "02_" in session.run.plan.folder.name)
    assert accesses == []


def test_a_row_chosen_in_a_wider_run_does_not_trouble_a_narrower_one(user):
    window, session, live = user.window, user.window.session, user.window.record.live
    session.rig = Rig().changed(eeg={"channels": {f"E{n}": n for n in range(1, 11)}})
    user.type(window.record.form, "sweeps", "2")
    user.click(window.record.start)
    user.settle()
    user.figures(live.view)
    live.view.table.cellClicked.emit(9, 0)
    session.rig, session.fast, wide_run = Rig(), False, session.run
    user.click(window.record.start)
    user.wait(lambda: session.run is not wide_run and session.run.live.eeg_s > 0.3)
    window.tick()
    assert session.run.live.result is None  # the row is corrected only once there is one
    assert len(live.trace.getData()[0]) > 0
    assert session.run.ending is None


def test_a_run_outlives_a_view_that_fails_on_every_frame(user, monkeypatch):
    window, session = user.window, user.window.session
    session.fast = False
    window.record.choose_protocol("abr-500")
    user.settle()
    user.type(window.record.form, "sweeps", "2")
    user.click(window.record.start)
    monkeypatch.setattr(window.record.live.view, "display", lambda *_: 1 / 0)
    user.wait(lambda: "The run goes on" in window.message.text())
    user.wait(lambda: not session.is_busy)
    assert session.run.ending.reason is Reason.SWEEPS_USED_UP


@pytest.mark.parametrize(
    ("cleared", "runs"),
    [("levels_db", ["left", "right"]), ("ears", ["-10 dB", "-50 dB"])],
)
def test_a_cleared_list_of_a_series_stays_empty(user, cleared, runs):
    series = {"levels_db": [-10, -50], "ears": ["left", "right"]}
    protocol = qsdlab.load_protocol("mlr-40").changed(sweeps=1, series=series)
    user.window.record.show_protocol(protocol)
    page = user.window.record
    user.type(page.series.form, cleared, "")
    user.click(page.start)
    user.settle()
    assert [(step.label, step.state) for step in page.draft.shown.steps] == [
        (run, "done") for run in runs
    ]


def test_a_slow_analysis_does_not_overwrite_a_later_one(user, tmp_path, monkeypatch):
    slow_band, quick_band = (10, 100), (30, 120)
    qsdlab.record("mlr-40", tmp_path / "run", sweeps=2, fast=True)
    user.window.open(tmp_path / "run")
    user.settle()
    page, analysed = user.window.review, review.analysed
    has_begun, may_finish = threading.Event(), threading.Event()

    def slow_in_one_band(entry, changes, last):
        if tuple(changes["band_hz"]) == slow_band:
            has_begun.set()
            may_finish.wait(20)
        return analysed(entry, changes, last)

    monkeypatch.setattr(review, "analysed", slow_in_one_band)
    for band_hz in (slow_band, quick_band):
        user.type(page.form, "band_hz", tuple(map(str, band_hz)))
        user.click(page.again)
        assert has_begun.wait(20)
    user.wait(lambda: page.review.results)
    may_finish.set()
    user.settle()
    page.select(page.review.entries)  # shows what has been kept
    user.settle()
    assert page.single.result.band_hz == quick_band


def test_codes_that_differ_in_letter_case_share_a_folder(user, tmp_path):
    (tmp_path / "data" / "P1").mkdir(parents=True)
    user.window.record.subject.setText("p1")
    assert user.window.session.subject_folder("run").parent.samefile(tmp_path / "data" / "P1")
