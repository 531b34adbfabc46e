"""A visit in the window, with real clicks and keys."""

import json
import shutil

import numpy as np
import pypdf
import pytest
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QColor
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QInputDialog,
    QLabel,
    QLineEdit,
    QTabBar,
    QWidget,
)

import qsdlab
from qsdlab.app.catalogue import home
from qsdlab.app.gui.models.field_names import in_form_words
from qsdlab.app.gui.stack_view import StackView
from qsdlab.app.run import dose
from qsdlab.app.run.subjects import correct_subject
from qsdlab.core.files.peaks import read_peaks
from qsdlab.core.settings.rig import Rig
from support import archive, foreign

pytestmark = pytest.mark.qt_no_exception_capture
# It needs few sweeps for a brainstem response.
RELAXED = Rig(name="simulator").changed(simulator={"noise_uv": 0.5, "bursts_per_min": 0})


def brief(user, sweeps=4):
    page = user.window.record
    page.show_protocol(qsdlab.load_protocol("g-waves-40").changed(sweeps=sweeps))
    return page


def record(user):
    user.press(user.window.record.start)
    user.settle()


def cells(stack):
    labels = stack.sheet.labels()
    return {(ear, labels[row]): cell for (row, ear), cell in stack.sheet.cells.items()}


def test_the_first_protocol_gives_a_replicated_response_within_half_a_minute(user, tmp_path):
    result = qsdlab.record(user.window.record.protocol(), tmp_path / "first", fast=True, seed=1)
    assert (result.sweeps_accepted + 1) * result.sweep_s < 30
    assert result.verdicts.tolist() == ["present"]
    assert np.corrcoef(result.replicates_uv[:, 0])[0, 1] > 0.75


def test_a_click_threshold_in_both_ears_and_its_pdf_take_at_most_twelve_actions(user, tmp_path):
    page = user.window.record
    user.settle()
    user.press(page.subject)
    user.keys(page.subject, "S01")
    choice = page.settings.protocols
    user.press(choice)
    line = choice.model().index(choice.findData("click-threshold"), 0)
    choice.view().scrollTo(line)
    at = choice.view().visualRect(line).center()
    user.qtbot.wait(500)  # a list ignores a click that comes as fast as a double click
    user.qtbot.mouseMove(choice.view().viewport(), at)
    user.press(choice.view().viewport(), at)
    assert page.protocol().search
    # No action of the user's: it only spares the test a search of many minutes.
    page.form.editor("search.minutes").show_value(0.4)
    user.window.session.rig = RELAXED
    for ear in ("right", "left"):
        user.press(page.settings.ears[ear])
        record(user)
    assert {each.ear for each in page.audiogram.found.thresholds} == {"right", "left"}
    assert page.visit.stack.sheet.ears == ["right", "left"]
    user.will_pick(tmp_path / "visit.pdf")
    user.press(page.visit.report)
    user.actions += 1  # Save, in the system's dialog
    user.settle()
    first_page = pypdf.PdfReader(tmp_path / "visit.pdf").pages[0].extract_text()
    for part in ("S01", "Conclusion", "right-click", "left-click", "RIGHT", "LEFT", "Page 1 of"):
        assert part in first_page
    assert user.actions <= 12


@pytest.fixture
def five_levels(user, tmp_path):
    levels = {"levels_db": [-20, -25, -30, -35, -40]}
    protocol = qsdlab.load_protocol("abr-v2-160").changed(sweeps=24, series=levels)
    folder = tmp_path / "data" / "S02" / "series"
    return qsdlab.record_series(protocol, folder, RELAXED, fast=True, seed=1, subject="S02")


def test_three_waves_are_marked_on_five_levels_in_at_most_six_actions(user, five_levels):
    compare = user.window.review.compare
    user.press_tab(user.window.review)
    user.settle()
    user.press_line("S02")
    user.settle()
    assert all(peak.suggested for marks in compare.stack.marks.values() for peak in marks)
    assert not any(map(read_peaks, five_levels))
    for wave in ("I", "III", "V"):
        user.press(compare.waves[wave])
        user.settle()
    assert user.actions <= 6
    for result in five_levels:
        assert [peak.name for peak in read_peaks(result)] == ["I", "III", "V"]
    assert float(compare.table.rows()[0][-1]) == pytest.approx(4, abs=0.3)  # I–V

    # The keys move a mark, and a threshold can be overruled.
    loudest, before_ms = five_levels[0], read_peaks(five_levels[0])[-1].latency_ms
    for key in (Qt.Key.Key_Down, Qt.Key.Key_Right):
        user.qtbot.keyClick(compare.stack, key)
        user.settle()
    assert read_peaks(loudest)[-1].latency_ms > before_ms
    compare.side.judgement.setCurrentText("-30 dB")
    compare.side.overrule.click()
    user.settle()
    assert "-30 dB FS (overruled" in compare.side.audiogram.summary.text()


def test_yesterdays_subject_is_opened_in_at_most_three_actions(user, tmp_path):
    for subject, days in (("A7", 9), ("B8", 1), ("C9", 0)):
        folder = tmp_path / "data" / subject / "run"
        qsdlab.record("g-waves-40", folder, sweeps=2, fast=True)
        archive.backdate(folder, subject, days)
    page = user.window.review
    user.press_tab(page)
    user.settle()
    user.press_line("Yesterday")
    user.settle()
    assert [trace.result.origin.subject for trace in page.compare.stack.sheet.traces] == ["B8"]
    assert user.actions <= 3
    page.select(page.review.entries)
    user.settle()
    assert list(page.compare.stack.sheet.labels().values())[:2] == [
        "A7, -30 dB FS",
        "B8, -30 dB FS",
    ]
    user.keys(page.search, "a7")
    assert [page.tree.topLevelItem(n).isHidden() for n in range(3)] == [True, True, False]


def spoken_name(control):
    """Its own, or else a button's text, or that of the label that is tied to it."""
    labels = [each for each in control.parent().findChildren(QLabel) if each.buddy() is control]
    shown = [control] if isinstance(control, QAbstractButton) else labels
    return control.accessibleName() or "".join(each.text() for each in shown)


def controls_of(place):
    """Those that show. Each must have a name, and Tab must reach it."""
    kinds = (QAbstractButton, QLineEdit, QComboBox, QAbstractItemView, StackView)
    top, reached, found = place.window(), set(), set()
    while True:
        QTest.keyClick(top.focusWidget() or top, Qt.Key.Key_Tab)
        if top.focusWidget() in reached:
            break
        reached.add(top.focusWidget())
    for each in place.findChildren(QWidget):
        is_inner = isinstance(each.parent(), QComboBox | QTabBar) or isinstance(each, QHeaderView)
        if isinstance(each, kinds) and each.isVisible() and not is_inner:
            assert spoken_name(each), each
            assert each in reached or not each.isEnabled(), spoken_name(each)
            found.add(each)
    assert found
    return found


def test_every_control_has_a_name_and_can_be_reached_by_keyboard(user):
    window = user.window
    brief(user, 2)
    record(user)
    checked = controls_of(window.record)
    window.record.more.click()
    window.record.series.on.click()
    window.open(window.session.run.plan.folder)
    user.settle()
    for page in (*map(window.pages.widget, range(window.pages.count())), *window.setup.steps):
        user.go(page)
        user.settle()
        checked |= controls_of(page)
    user.go(window.review).tabs.setCurrentIndex(1)
    user.settle()
    assert window.review.again in controls_of(window.review)
    assert len(checked) > 100


def test_so_has_every_control_of_a_dialog(user, tmp_path):
    window, seen = user.window, []
    window.open(foreign.brainvision(tmp_path))
    user.settle()
    assert window.review.dialog.subject in controls_of(window.review.dialog)
    window.review.dialog.reject()
    window.session.ask("Is it so?", seen.append)
    assert len(controls_of(window.question)) == 2
    user.qtbot.keyClick(window.question, Qt.Key.Key_Return)
    assert seen == [False]

    def look():
        dialog = window.findChild(QInputDialog)
        try:
            seen.append(len(controls_of(dialog)))
        finally:
            dialog.reject()

    QTimer.singleShot(0, look)
    window.review.compare.other.clicked.emit()
    assert seen == [False, 3]


def test_escape_silences_and_the_run_goes_on_from_any_page(user):
    window, session, page = user.window, user.window.session, user.window.record
    session.fast = False
    page.show_protocol(qsdlab.load_protocol("abr-500").changed(sweeps=6))
    user.press(page.start)
    user.wait(lambda: session.run and session.run.live.result)
    user.go(window.review)
    assert window.lamp.text.text() == "● SOUND ON: LEFT  -30 dB FS"
    user.qtbot.keyClick(window.review.search, Qt.Key.Key_Escape)
    assert session.is_paused
    user.wait(lambda: session.run.look)
    user.press(window.lamp.resume)
    user.settle()
    assert (session.run.live.result.sweeps_accepted, session.run.is_complete) == (6, True)


def test_a_series_that_is_paused_as_its_run_ends_starts_no_other(user):
    session, page = user.window.session, brief(user, 2)
    user.type(page.series.form, "levels_db", "-30 -40")
    session.fast = False
    user.press(page.start)
    user.wait(lambda: session.is_running)
    session.silence()
    user.press(page.series.skip)
    user.settle()
    assert user.states() == ["skipped", "waiting"]


def test_a_level_that_is_added_to_a_series_leaves_its_runs_done(user):
    session, page = user.window.session, brief(user, 2)
    user.type(page.series.form, "levels_db", "-30")
    record(user)
    folder = session.series.folder
    user.type(page.series.form, "levels_db", "-20 -30")
    user.wait(lambda: user.states() == ["done", "waiting"])
    window_cells = user.window.tick() or cells(page.visit.stack)
    assert window_cells["both", "-20 dB FS"].text == "waiting"
    record(user)
    assert [path.name for path in sorted(folder.glob("0*"))] == ["01_-30_dB", "02_-20_dB"]


def test_a_trace_stays_in_the_visit_and_never_under_another_name(user):
    page = brief(user)
    user.keys(page.subject, "A")
    user.press(page.settings.ears["left"])
    record(user)
    assert page.live.view.waveforms.wave.opts["pen"].color().blue() > QColor("grey").blue()
    user.press(page.more_sweeps)
    user.settle()
    user.press(page.settings.softer)
    user.window.tick()
    assert (page.header.condition.text(), page.header.verdict.text()) == ("LEFT  -40 dB FS", "")
    assert len(cells(page.visit.stack)["left", "-30 dB FS"].traces) == 2
    user.keys(page.subject, "B")
    user.window.tick()
    assert (page.live.view.result, page.visit.stack.sheet) == (None, None)


def test_a_level_that_is_refused_is_not_replaced_by_the_one_before(user):
    page = user.window.record
    page.settings.level.selectAll()
    user.keys(page.settings.level, "-400\r")
    user.press(page.start)
    assert not user.window.session.is_busy
    assert "-400" in user.window.message.text()


def test_the_eeg_is_judged_before_start(user):
    user.wait(lambda: "mains" in user.window.record.live.electrodes.text())
    assert user.window.session.run is None


def test_a_sequence_brings_its_own_name_and_window(user):
    page = user.window.record
    page.choose_protocol("abr-160")
    page.use_sequence({"name": "mlr-short-v2-40"}, (10, 100))
    used = page.protocol()
    assert (used.name, used.analysis.window_ms) == ("own-mlr-short-v2-40", None)
    user.window.tick()
    assert page.header.what.text() == "Click MLR, 40/s"


def test_a_dead_input_is_named_while_the_short_circuit_test_goes_on(user):
    session, page = user.window.session, user.window.check
    dead = {"amplifier_noise_nv": 0.001, "mains_uv": 0, "offset_uv": 0, "drift_uv_per_s": 0}
    session.rig = Rig().changed(simulator=dead)
    user.click(user.go(page).ready)
    user.click(page.start)
    user.wait(lambda: "dead" in page.verdict.text())
    assert session.is_running
    assert page.live.tiles["inputs"].text() == "Input dead or clipped"
    assert page.noise.text() == "noise not known"


def test_all_problems_show_at_once_in_the_forms_words(user):
    page = user.window.record
    user.type(page.series.form, "ears", "left middle")
    user.type(page.series.form, "repeats", "many")
    with pytest.raises(qsdlab.InputError) as refusal:
        page.protocol()
    assert sorted(line.partition(":")[0] for line in str(refusal.value).splitlines()) == [
        "Ears",
        "Repeats",
    ]
    assert "'middle' is not allowed" in page.series.form._notes["ears"].text()
    assert in_form_words("Lower level_db, in /a/level_db.") == "Lower “Level”, in /a/level_db."


def test_an_empty_field_shows_its_real_default(user):
    page = user.window.record
    user.press(page.more)
    user.settle()
    assert page.form.editor("analysis.absent_below_nv").lines[0].placeholderText() == "500"


def test_a_subject_code_is_corrected_afterwards(user, monkeypatch, tmp_path):
    page = brief(user, 2)
    user.keys(page.subject, "S1O")
    record(user)
    user.window.open(user.window.session.run.plan.folder)
    user.settle()
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("S10", True))
    user.press(user.window.review.correct)
    user.settle()
    (folder,) = (tmp_path / "data").glob("*/*")
    assert (folder.parent.name, qsdlab.analyze(folder).origin.subject) == ("S10", "S10")
    assert user.window.review.title.text().startswith("S10")


def test_a_stopped_attempt_stays_chosen_when_the_code_is_corrected(user, monkeypatch, tmp_path):
    protocol = qsdlab.load_protocol("g-waves-40").changed(
        sweeps=2, series={"levels_db": [-30, -40]}
    )
    folder, page = tmp_path / "data" / "S1O" / "series", user.window.review
    first, _ = qsdlab.record_series(protocol, folder, subject="S1O", fast=True)
    shutil.copytree(first.origin.path, folder / "attempt")  # like a stopped one, it is no step
    user.go(page)
    user.settle()
    page.select([each for each in page.review.entries if not each.name.startswith("02")])
    user.settle()
    before = [each.name for each in page.tree.chosen()]
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("S10", True))
    user.press(page.correct)
    user.settle()
    assert [each.name for each in page.tree.chosen()] == before
    assert [each.origin.subject for each in page.review.results] == ["S10"] * 2
    assert len(page.review.entries) == 3


def test_review_lists_a_masked_run_as_such(user, tmp_path):
    plain = qsdlab.load_protocol("g-waves-40").changed(sweeps=2)
    masked = plain.changed(masking={"ear": "right", "level_db": -50})
    for n, protocol in enumerate((plain, masked)):
        qsdlab.record(protocol, tmp_path / "data" / str(n), fast=True)
    page = user.go(user.window.review)
    user.settle()
    user.keys(page.search, "masked")
    visit = page.tree.topLevelItem(0).child(0)
    assert [visit.child(n).isHidden() for n in range(2)] == [True, False]
    assert visit.child(1).text(0)[5:].startswith("  Masked: Click")


def test_a_corrected_code_takes_the_days_dose_with_it(tmp_path):
    result = qsdlab.record("g-waves-40", tmp_path / "A" / "run", sweeps=1, fast=True, subject="A")
    day = home() / "doses" / result.origin.started[:10]
    day.mkdir(parents=True)
    entry = {"format_version": 1, "subject": "A", "simulated": True, "percent": 40}
    (day / "1.json").write_text(json.dumps(entry))
    folder = tmp_path / "A" / "run"
    for code in "BAB":
        (folder,) = correct_subject([folder], code, tmp_path / code)
    assert dose.visit_percent("B", simulated=True) == 40


def test_review_lists_every_run_of_a_large_archive(user, tmp_path):
    archive.seconds_to_list(user.window, tmp_path / "archive", 200)  # `scripts/benchmark` times it
    newest = user.window.review.tree.topLevelItem(0)
    run = newest.child(0).child(0)
    assert (newest.text(0), run.text(1), run.text(2), run.text(3)) == (
        "P0",
        "L",
        "-30 FS",
        "undecided",
    )
    assert len(user.window.review.review.entries) == 200
