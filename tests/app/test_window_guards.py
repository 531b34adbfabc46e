"""What the window shows is what it plays, and nothing keeps it from falling silent."""

import json
import os
import threading

import pytest

import qsdlab
from qsdlab.app.catalogue import home
from qsdlab.core.files.brainvision import AppendOnly
from qsdlab.core.files.peaks import read_peaks

pytestmark = pytest.mark.qt_no_exception_capture


def test_no_write_can_hold_up_escape_while_a_run_sounds(user, monkeypatch, tmp_path):
    window, session = user.window, user.window.session
    earlier = qsdlab.record("mlr-40", tmp_path / "earlier", sweeps=2, fast=True)
    window.open(tmp_path / "earlier")
    user.settle()
    session.fast = False
    page = user.go(window.record)
    user.click(page.series.on)
    user.click(page.start)
    user.wait(lambda: session.is_running)
    in_the_way = []

    def watched(write):
        def watch(*given):
            if threading.current_thread() is threading.main_thread() and not session.run.ending:
                in_the_way.append(write.__name__)
            return write(*given)

        return watch

    monkeypatch.setattr(os, "fsync", watched(os.fsync))
    monkeypatch.setattr(AppendOnly, "append", watched(AppendOnly.append))
    user.qtbot.keyClicks(page.live.note, "coughed\r")
    window.themes.textActivated.emit("Dark")
    window.themes.textActivated.emit("Light")
    user.mark(window.review.compare.shown.sheet.traces[0], "Pa", 30)
    user.click(page.series.skip)
    user.settle()
    assert not in_the_way
    assert [note.text for note in session.run.live.result.origin.notes] == ["coughed"]
    assert [peak.name for peak in read_peaks(earlier)] == ["Pa"]
    assert json.loads((home() / "choices.json").read_bytes())["theme"] == "Light"


@pytest.mark.parametrize(
    "order", ["level, reading", "reading, level", "play, level, reading", "import, level"]
)
def test_a_typed_reading_belongs_to_the_tone_level_beside_it(user, order, tmp_path):
    page = user.go(user.window.calibration)
    for step in order.split(", "):
        if step == "level":
            page.level.clear()
            user.qtbot.keyClicks(page.level, "-40\r")
        elif step == "reading":
            page.readings.item(2, 1).setText("84")
        elif step == "import":
            (tmp_path / "t.csv").write_text("hz,left\n1000,84")
            user.will_pick(tmp_path / "t.csv")
            page._import()
            user.settle()
        else:
            user.click(page.play)
    user.click(page.save)
    (point,) = user.window.session.rig.calibration.points
    assert (point.level_db_fs, point.reading_db_spl) == (-40, 84)
    page.level.setText("-30")
    user.click(page.save)
    assert page.readings.rows()[2][1] == "94"
    assert "moved by +10 dB" in user.window.message.text()


def test_a_pairs_second_click_follows_the_first_or_is_named_above_start(user):
    page = user.window.record
    page.choose_protocol("pairs-15")
    user.settle()
    user.type(page.form, "stimulus.level_db", "-70")
    user.type(page.form, "stimulus.ear", "right")
    assert (page.protocol().second.level_db, page.protocol().second.ear) == (-70, "right")
    user.type(page.form, "second.level_db", "-8")
    user.type(page.form, "stimulus.level_db", "-80")  # passes through -8
    user.wait(lambda: "-80 dB FS right; -8 dB FS right" in page.outlook.text())


def test_a_second_click_that_is_switched_on_starts_as_a_copy_of_the_first(user):
    page = user.window.record
    user.type(page.form, "stimulus.level_db", "-80")
    page.form.editor("second").box.setChecked(True)
    assert page.protocol().second.level_db == -80


def test_a_verdict_is_shown_only_under_the_protocol_that_earned_it(user):
    window, page = user.window, user.window.check
    window.record.choose_protocol("assr-40")
    user.click(user.go(page).ready)
    user.click(page.start)
    user.settle()
    assert page.verdict.text().startswith("PASS")
    for name, has_passed in (("abr-500", False), ("assr-40", True)):
        user.go(window.record).choose_protocol(name)
        assert bool(user.go(page).verdict.text()) == has_passed
        assert (page.live.view.result is not None) == has_passed


def test_start_never_plays_another_series_than_the_one_shown(user):
    session, page = user.window.session, user.window.record
    session.fast = False
    user.type(page.series.form, "levels_db", "-30 -40")
    user.click(page.start)
    user.wait(lambda: session.is_running)
    user.click(page.stop)
    user.settle()
    assert page.start.text() == "Go on"
    user.click(page.settings.ears["left"])
    user.wait(lambda: page.start.text() == "Start")
    user.click(page.start)
    user.wait(lambda: session.is_running)
    assert session.run.plan.loop.protocol.stimulus.ear == "left"


def test_a_calibrated_simulator_is_offered_under_its_own_name(user):
    window, page = user.window, user.window.calibration
    user.go(page).readings.item(2, 1).setText("84")
    user.click(page.save)
    rigs = user.go(window.record).settings.rigs
    user.settle()
    assert [rigs.itemText(n) for n in range(rigs.count())] == ["simulator", "calibrated_simulator"]


def test_a_protocol_is_not_saved_under_a_built_in_name(user, tmp_path):
    user.will_pick(tmp_path / "MLR-40.toml")
    with pytest.raises(qsdlab.InputError, match="built-in name"):
        user.window.record.settings._save()
