"""Doubtful values from file to refusal, and the Calibration page."""

import json
import shutil

import pytest
from PyQt6.QtCore import Qt

import qsdlab
from qsdlab import InputError
from qsdlab.app.gui.models.calibration_sheet import Drafts
from qsdlab.app.gui.window import Window
from qsdlab.app.run.series import Schedule
from qsdlab.core.settings.rig import Rig
from support import ROOT

pytestmark = pytest.mark.qt_no_exception_capture
SAMPLES = ROOT / "tests" / "samples"
AT_500, AT_1000, AT_2000 = 1, 2, 3  # rows of the readings
LEFT, RIGHT = 1, 2  # their columns


def booth(reading_db_spl, **others):
    point = {"ear": "left", "frequency_hz": 1000, "level_db_fs": -30}
    calibration = {"device": "", "transducer": "ER-2", "date": "2026-12-01", **others}
    calibration["points"] = [point | {"reading_db_spl": reading_db_spl}]
    return Rig(name="booth").changed(audio={"transducer": "ER-2"}, calibration=calibration)


@pytest.fixture
def page(user):
    return user.go(user.window.calibration)


def type_reading(page, text, at=AT_1000):
    page.readings.item(at, LEFT).setText(text)


def reading(page, at=AT_1000):
    return page.readings.rows()[at][LEFT]


@pytest.mark.parametrize("job", [qsdlab.record, qsdlab.record_series, qsdlab.check, qsdlab.render])
def test_nothing_is_played_or_rendered_with_a_doubtful_reading(job, tmp_path):
    with pytest.raises(InputError, match=r"7\.7 dB SPL.*Calibration page.*confirmed = "):
        job("mlr-40", tmp_path / "out.wav", booth(7.7))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("job", [qsdlab.record, qsdlab.render])
def test_a_rig_is_compared_with_its_last_use(job, tmp_path):
    qsdlab.record("mlr-40", tmp_path / "before", booth(77), sweeps=1, fast=True)
    with pytest.raises(InputError, match="-10 dB from the calibration of 2026-12-01"):
        job("mlr-40", tmp_path / "out.wav", booth(67))


def test_a_recording_with_a_doubtful_reading_is_still_analysed(tmp_path):
    folder = shutil.copytree(SAMPLES / "v1" / "transient", tmp_path / "run")
    description = json.loads((folder / "recording.json").read_bytes())
    description["rig"] = booth(7.7).table()
    (folder / "recording.json").write_text(json.dumps(description))
    assert qsdlab.analyze(folder).origin.rig.calibration.points[0].reading_db_spl == 7.7


def test_a_series_planned_with_a_doubtful_reading_resumes_once_it_is_confirmed(tmp_path):
    protocol = qsdlab.load_protocol("mlr-40").changed(sweeps=1, series={"levels_db": [-30]})
    Schedule.of(protocol, booth(40), "").write(tmp_path)
    sure = booth(40, confirmed=["left 1000 Hz = 40 dB SPL at -30 dB FS"])
    assert len(qsdlab.record_series(protocol, tmp_path, sure, fast=True, resume=True)) == 1


def test_stored_confirmations_hold(tmp_path):
    folder = SAMPLES / "v1-confirmed"
    qsdlab.render(folder / "protocol.toml", tmp_path / "a.wav", folder / "rig.toml")
    assert (tmp_path / "a.wav").exists()


def test_a_stored_draft_opens(home):
    shutil.copy(SAMPLES / "v1-confirmed" / "calibration-drafts.json", home)
    (point,) = Drafts().sheet_for(qsdlab.load_rig(), None).points()
    assert point.full_scale_db == 106


@pytest.mark.parametrize("job", [qsdlab.record, qsdlab.record_series, qsdlab.check])
def test_python_warns_of_a_strobe(job, tmp_path):
    with pytest.warns(UserWarning, match="epilepsy"):
        job(qsdlab.load_protocol("visual-15").changed(sweeps=1), tmp_path, fast=True)


def test_a_doubtful_reading_is_neither_saved_nor_lost_when_declined(user, page):
    type_reading(page, "7.7")
    user.click(page.save)
    assert "7.7" in user.answer("No")
    assert user.window.session.rig.calibration is None
    assert reading(page) == "7.7"


def test_a_reading_is_confirmed_in_the_window_until_it_changes(user, page):
    type_reading(page, "40")
    user.click(page.save)
    user.answer("Yes")
    assert qsdlab.load_rig("calibrated_simulator").calibration.confirmed
    type_reading(page, "41")
    user.click(page.save)
    assert "= 41 dB SPL" in user.answer("No")


def test_the_page_compares_with_the_saved_calibration(user):
    user.window.session.rig = booth(77)
    page = user.go(user.window.calibration)
    type_reading(page, "67")
    user.click(page.save)
    assert "-10 dB from the calibration" in user.answer("No")


def test_a_full_scale_is_confirmed_on_the_rig_page(user):
    page = user.go(user.window.rig)
    user.type(page.form, "name", "booth")
    user.type(page.form, "eeg.full_scale_uv", "3.2")
    user.click(page.save)
    user.answer("Yes")
    assert qsdlab.load_rig("booth").confirmed == ("eeg.full_scale_uv = 3.2",)


def test_a_threshold_is_confirmed_at_start(user):
    sound = {"level_db": 5, "level_unit": "SL", "threshold_left_db": -15, "threshold_unit": "FS"}
    page = user.window.record
    page.show_protocol(qsdlab.load_protocol("mlr-40").changed(sweeps=1, stimulus=sound))
    user.click(page.start)
    assert "left threshold = -15 dB FS" in user.answer("Yes")
    user.settle()
    assert page.live.view.result.sweeps_accepted == 1


def test_the_tone_follows_the_cell_even_on_a_doubtful_rig(user):
    user.window.session.rig = booth(7.7)
    page = user.go(user.window.calibration)
    user.click(page.play)
    first = user.window.session.probe
    page.readings.setCurrentCell(AT_2000, RIGHT)
    (voice,) = user.window.session.probe.loop.voices
    assert (voice.level.carrier_hz, voice.level.ear) == (2000, "right")
    assert not first.is_on


@pytest.mark.parametrize("how", ["another page", "the frequency column", "escape, then a cell"])
def test_the_tone_stops(user, page, how):
    user.click(page.play)
    if how == "another page":
        user.go(user.window.record)
    elif how == "the frequency column":
        page.readings.setCurrentCell(AT_1000, 0)
    else:
        user.qtbot.keyClick(page.readings, Qt.Key.Key_Escape)
        page.readings.setCurrentCell(AT_1000, LEFT)
    tone = user.window.session.probe
    assert tone is None or not tone.is_on


def test_readings_wait_while_another_rig_is_in_use(user, page):
    session, simulator = user.window.session, user.window.session.rig
    type_reading(page, "84")
    for rig, expected in ((booth(77), "77"), (simulator, "84")):
        user.go(user.window.record)
        session.rig = rig
        assert reading(user.go(page)) == expected


def test_readings_follow_a_rig_that_gets_its_name(user, page):
    type_reading(page, "84")
    user.go(user.window.rig)
    user.window.session.rig = Rig(name="booth").changed(audio={"transducer": "ER-2"})
    assert reading(user.go(page)) == "84"


def test_a_half_typed_reading_outlasts_the_window(user, page, qtbot):
    page.readings.setCurrentCell(AT_1000, LEFT)
    page.readings.editItem(page.readings.currentItem())
    qtbot.keyClicks(page.readings.indexWidget(page.readings.currentIndex()), "84,")
    user.window.close()
    user.wait(lambda: user.window.session.poll() or not user.window.session.tasks.pending)
    tomorrow = Window()
    qtbot.addWidget(tomorrow)
    tomorrow.show_page(tomorrow.calibration)
    assert reading(tomorrow.calibration) == "84,"


@pytest.mark.parametrize(("answer", "expected"), [("Yes", "80"), ("No", "84")])
def test_an_import_keeps_other_readings_and_asks_to_replace_one(
    user, page, tmp_path, answer, expected
):
    type_reading(page, "83", AT_500)
    type_reading(page, "84")
    (tmp_path / "t.csv").write_text("hz,left\n1000,80")
    user.will_pick(tmp_path / "t.csv")
    page._import()
    assert "left 1000 Hz" in user.answer(answer)
    assert reading(page, AT_500) == "83"
    assert reading(page) == expected
