"""The window, driven as a user would drive it."""

import csv
import json

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialogButtonBox

import qsdlab
from qsdlab.app.catalogue import protocol_paths
from qsdlab.app.gui.window import Window
from qsdlab.app.run.series import Schedule
from qsdlab.core.files.settings import write_settings
from qsdlab.core.settings.rig import Rig
from support import trials

pytestmark = pytest.mark.qt_no_exception_capture


def test_a_whole_run(user):
    window, page = user.window, user.window.record
    assert window.session.run is None
    assert window.banner.isVisible()
    user.type(page.form, "sweeps", "40")
    user.type(page.form, "stop.on_verdict_after", "")
    user.type(page.form, "stimulus.level_db", "-35,5")
    user.click(page.start)
    user.settle()
    saved = qsdlab.analyze(window.session.run.plan.folder)
    assert saved.origin.protocol.stimulus.level_db == -35.5
    np.testing.assert_allclose(
        page.live.view.waveforms.wave.getData()[1], saved.waveform_uv[0], atol=1e-9
    )
    assert page.live.tiles["sweeps"].text() == "40 accepted, 0 rejected"
    assert user.figures(page.live.view)[0][-1] == "present"
    assert len(page.live.trace.getData()[0]) > 10


def test_every_page_says_that_the_rig_is_simulated_and_fits_a_small_screen(user):
    window = user.window
    for n in range(window.pages.count()):
        user.go(window.pages.widget(n))
        assert window.banner.isVisible()
    assert window.minimumSizeHint().width() < 1366
    assert window.minimumSizeHint().height() < 700


def test_forms_give_back_every_built_in_protocol(user):
    page = user.window.record
    for name in [
        name for name in protocol_paths() if not name.startswith(("a-wave", "abr-1", "visual-"))
    ]:
        page.choose_protocol(name)
        assert page.protocol() == qsdlab.load_protocol(name)


def test_an_uncalibrated_rig_offers_only_fs(user):
    units = user.window.record.form.editor("stimulus.level_unit").box
    assert [units.itemText(n) for n in range(units.count())] == ["FS"]


def test_a_level_that_would_clip_is_shown_and_refused(user):
    page = user.window.record
    user.type(page.form, "stimulus.level_db", "7")
    user.wait(lambda: "would clip" in page.outlook.text())
    user.click(page.start)
    user.settle()
    assert "would clip" in user.window.message.text()
    assert user.window.session.run is None


@pytest.mark.parametrize("end", ["escape and stop", "stop", "close"])
def test_however_a_run_is_ended_the_sound_stops_and_the_recording_opens(user, qtbot, end):
    window, session = user.window, user.window.session
    session.fast = False
    window.record.choose_protocol("abr-500")
    user.click(window.record.start)
    user.wait(lambda: session.run and session.run.live.result)
    silenced = []
    session.run.plan.source.silence = session.run.plan.source.pause = lambda *_: silenced.append(
        "late" if session.run.done.is_set() else "in time"
    )
    window.tick()
    qtbot.keyClicks(window.record.live.note, "moved\r")
    if end == "escape and stop":
        qtbot.keyClick(user.go(window.rig).known, Qt.Key.Key_Escape)
        user.click(user.go(window.record).stop)
    elif end == "stop":
        user.click(window.record.stop)
    else:
        window.close()
        assert not silenced
        assert "Closing the window ends it" in user.answer("Yes")
    assert silenced[:1] == ([] if end == "stop" else ["in time"])  # Stop fades the sound instead
    assert session.run.done.wait(20)
    result = qsdlab.analyze(session.run.plan.folder)
    assert result.sweeps_accepted >= 1
    assert result.origin.notes[0].text == "moved"
    assert result.origin.ended == "stopped by the user"


def test_escape_while_preparing_means_that_nothing_starts(user, qtbot):
    user.click(user.window.record.start)
    qtbot.keyClick(user.window, Qt.Key.Key_Escape)
    user.settle()
    assert user.window.session.run is None


def test_the_mouse_recordings_replay_with_their_known_answers(user, data, tmp_path):
    window = user.window
    write_settings(tmp_path / "mouse.toml", trials.mouse_protocol())
    window.record.choose_protocol(str(tmp_path / "mouse.toml"))
    for level, verdict in (("70", "present"), ("00", "undecided")):
        page = user.go(window.rig)
        user.type(page.form, "name", "mouse")
        user.type(page.form, "eeg.source", "replay")
        page.form.editor("eeg.recording").show_value(
            str(data / "mouse-abr" / f"level-{level}.vhdr")
        )
        user.type(page.form, "eeg.sweep_marker", "S1")
        user.click(page.save)
        user.click(user.go(window.record).start)
        user.settle()
        assert user.figures(window.record.live.view)[0][-1] == verdict
        assert not window.banner.isVisible()
        np.testing.assert_allclose(
            window.record.live.view.result.waveform_uv,
            trials.mouse(int(level)).waveform_uv,
            atol=0.01,
        )


def test_another_programs_file_opens_once_its_marker_is_named(user, data):
    window = user.window
    window.record.show_protocol(trials.mouse_protocol())
    window.open(data / "mouse-abr" / "level-30.vhdr")
    user.settle()
    opening = window.review.dialog.buttons.button(QDialogButtonBox.StandardButton.Open)
    user.type(window.review.dialog.form, "sweep_marker", "S9")
    opening.click()
    user.wait(lambda: "Stimulus/S  1" in window.review.dialog.problem.text())
    user.type(window.review.dialog.form, "sweep_marker", "S1")
    opening.click()
    user.wait(lambda: window.review.review.results)
    assert user.figures(window.review.single)[0][-1] == "present"


def test_a_sequence_is_designed_and_then_used(user):
    page = user.go(user.window.sequences)
    user.type(page.form, "length_s", "1")
    page.seconds.setText("0.5")
    user.click(page.design)
    user.wait(lambda: "Saved" in user.window.message.text())
    user.settle()
    assert ["Length", "1010.00 ms"] in page.figures.rows()
    user.click(page.use)
    assert qsdlab.inspect(user.window.record.protocol())["count"] == 40


def test_an_imported_sequence_that_loses_part_of_the_band_is_said_to(user, tmp_path):
    page = user.go(user.window.sequences)
    (tmp_path / "list.csv").write_text("isi\n100\n150\n200")
    page.inspect(str(tmp_path / "list.csv"))
    user.settle()
    assert "under 1" in page.problem.text()


def test_a_series_is_paused_skipped_and_resumed_from_its_folder(user):
    window, session = user.window, user.window.session
    session.fast = False
    user.type(window.record.form, "sweeps", "4")
    page = window.record
    user.type(page.series.form, "levels_db", "-30 -40 -50")
    user.click(page.start)
    user.wait(lambda: session.is_running)
    user.click(page.series.skip)
    user.wait(lambda: session.is_running and "02_" in session.run.plan.folder.name)
    user.click(page.stop)
    user.settle()
    assert user.states() == ["skipped", "stopped", "waiting"]
    folder, session.series, session.fast = session.series.folder, None, True
    user.will_pick(folder)
    planned, session.rig = session.rig, session.rig.changed(audio={"max_level_db": -60})
    user.click(page.settings.reopen)
    assert "other settings for rig" in window.message.text()
    session.rig = planned
    user.click(page.settings.reopen)
    user.click(page.start)
    user.settle()
    assert [step.state for step in Schedule.read(folder).steps] == ["skipped", "done", "done"]


def test_a_whole_day(user, qtbot, tmp_path):
    """The pages in the order of a lab day. Each step needs what the one before left."""
    set_up_the_rig(user)
    calibrate(user)
    choose_loud_clicks(user)
    pass_the_short_circuit_test(user)
    folder = record_three_levels(user)
    assert folder.parent == tmp_path / "data" / "Zoë_1_b"
    analyse_again_and_mark_wave_v(user, folder)
    save_everything(user, tmp_path)
    take_the_mean(user)
    tomorrow = Window()
    qtbot.addWidget(tomorrow)
    assert tomorrow.session.rig == user.window.session.rig != Rig()
    assert tomorrow.session.protocol.name == "abr-160"


def set_up_the_rig(user):
    page = user.go(user.window.rig)
    user.type(page.form, "name", "Booth 1")
    user.type(page.form, "mains_hz", "60")
    user.type(page.form, "simulator.noise_uv", "1")
    user.click(page.watch)
    user.wait(page.meters.rows)
    user.click(page.save)


def calibrate(user):
    page = user.go(user.window.calibration)
    page.readings.setCurrentCell(2, 1)
    user.click(page.play)
    assert "1000 Hz in the left" in page.playing.text()
    page.readings.item(2, 1).setText("104")
    user.click(page.save)
    assert user.window.session.rig.calibration.points[0].reading_db_spl == 104


def choose_loud_clicks(user):
    page = user.go(user.window.record)
    page.choose_protocol("abr-160")
    page.subject.setText("=Zoë/1, <b>")
    user.type(page.form, "sweeps", "60")
    user.type(page.form, "stimulus.level_unit", "peSPL")
    user.type(page.form, "stimulus.level_db", "118")
    user.wait(lambda: "No passed" in page.outlook.text() and "Daily dose" in page.outlook.text())


def pass_the_short_circuit_test(user):
    page = user.go(user.window.check)
    assert not page.start.isEnabled()
    user.click(page.ready)
    user.click(page.start)
    assert "level is high" in user.answer("Yes")
    user.settle()
    assert page.verdict.text().startswith("PASS")
    outlook = user.go(user.window.record).outlook
    user.wait(lambda: "Covered by" in outlook.text())


def record_three_levels(user):
    page, session = user.go(user.window.record), user.window.session
    user.type(page.series.form, "levels_db", "118 90 70")
    user.click(page.start)
    user.answer("No")
    user.settle()
    assert not session.series.folder.exists()
    user.click(page.start)
    user.answer("Yes")
    user.settle()
    assert user.states() == ["done"] * 3
    (first,) = session.series.folder.glob("01*/recording.json")
    assert "Covered by" in json.loads(first.read_bytes())["rig_check"]
    return session.series.folder


def analyse_again_and_mark_wave_v(user, folder):
    user.window.open(folder)
    user.settle()
    page, view = user.window.review, user.window.review.compare
    user.type(page.form, "band_hz", ("100", "1500"))
    user.click(page.again)
    user.settle()
    assert [result.band_hz for result in page.review.results] == [(100, 1500)] * 3
    page.tabs.setCurrentIndex(0)
    user.click(view.waves["V"])
    user.settle()
    for trace, near_ms in zip(view.shown.sheet.traces, (6.2, 6.5, 7.2), strict=True):
        at = view.stack.point_of(trace, near_ms).toPoint()
        user.qtbot.mouseClick(view.stack, Qt.MouseButton.LeftButton, pos=at)
        user.settle()


def save_everything(user, folder):
    for action, name in (
        ("Report (PDF)…", "r.pdf"),
        ("Figure (SVG)…", "f.svg"),
        ("Peak table (CSV)…", "p.csv"),
        ("MNE Evoked (FIF)…", "e-ave.fif"),
        ("BIDS data set…", "bids"),
    ):
        user.will_pick(folder / name)
        user.window.review.menus.by_name[action]()
        user.settle()
        assert user.window.message.text() == f"Saved {folder / name}"
    peaks = csv.DictReader((folder / "p.csv").read_text("utf-8").splitlines())
    loud_ms, middle_ms, soft_ms = (float(peak["latency_ms"]) for peak in peaks)
    assert loud_ms <= middle_ms <= soft_ms
    assert len(list((folder / "bids").rglob("*.vhdr"))) == 3


def take_the_mean(user):
    user.window.review.menus.by_name["Mean, weighted by noise"]()
    user.settle()
    assert user.window.review.review.results[0].sweeps_accepted == 3 * 60
