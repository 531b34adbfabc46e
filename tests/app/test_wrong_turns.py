"""Restarts, rehearsals, and runs that end too soon: what the window and the report then say."""

import json
from dataclasses import replace
from datetime import timedelta

import pypdf
import pytest
from PyQt6.QtCore import Qt

import qsdlab
from qsdlab.app.output.peak_rows import peaks_of
from qsdlab.app.output.stacks import sheets_of
from qsdlab.core.files.searches import recordings_of
from qsdlab.core.playback.loop import Loop
from qsdlab.hardware.simulator.rig import SimulatedRig
from support import archive, cable, hearing

pytestmark = pytest.mark.qt_no_exception_capture
QUIET = hearing.rig_with({"left": {500: 0, 8000: 30}}, noise_uv=0.5, bursts_per_min=0)
NORMAL = QUIET.changed(simulator={"hearing_loss_db": None})
BRIEF = qsdlab.load_protocol("g-waves-40").changed(sweeps=2)
CLICKS = qsdlab.load_protocol("click-threshold")


def record(user, protocol=None):
    if protocol:
        user.window.record.show_protocol(protocol)
    user.press(user.window.record.start)
    user.settle()


def type_subject(user, code):
    user.window.record.subject.clear()
    user.keys(user.window.record.subject, code)
    user.wait(lambda: user.window.session.visit)
    user.settle()


def pages_of(recordings, path):
    qsdlab.report(recordings, path)
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


@pytest.fixture(scope="module")
def audiogram(module_folder):
    protocol = qsdlab.load_protocol("audiogram").changed(search={"minutes": 0.6})
    qsdlab.search(protocol, module_folder / "audiogram", QUIET, fast=True, seed=1, subject="A")
    return module_folder / "audiogram"


def test_a_search_that_runs_out_of_time_says_so_everywhere(user, tmp_path, cli):
    session, page = user.window.session, user.window.record
    session.rig = QUIET
    # Three levels 20 dB apart bracket the threshold, and leave no time to halve the gap.
    short = CLICKS.changed(search={"minutes": 0.6})
    folder = tmp_path / "data" / "A" / "search"
    (found,) = qsdlab.search(short, folder, QUIET, fast=True, seed=1, subject="A").thresholds
    assert [step.level_db for step in found.steps] == [-60, -80, -100]
    assert (found.status, found.is_unfinished) == ("found", True)
    assert json.loads((folder / "thresholds.json").read_bytes())["thresholds"][0]["unfinished"]
    assert "-80 dB FS, unfinished" in cli("threshold", folder, "--out", tmp_path / "again")[1]
    first_page = pages_of(folder, tmp_path / "a.pdf")[0]
    assert "left-click -80 dB FS, unfinished" in first_page
    assert "clicks of alternating polarity" in first_page
    page.show_protocol(short)
    type_subject(user, "A")
    assert page.header.verdict.text() == "Out of time: -80 dB FS"
    assert "? not settled" in page.audiogram.chart_key.text()


def test_a_search_that_was_cut_short_is_opened_and_goes_on(user, tmp_path):
    session, page, folder = user.window.session, user.window.record, tmp_path / "elsewhere"
    short = CLICKS.changed(search={"minutes": 0.4})
    qsdlab.search(short, folder, QUIET, fast=True, seed=1, subject="A")
    first, second = recordings_of(folder)
    second.rename(tmp_path / "lost")
    user.will_pick(folder)
    user.press(page.more)
    user.press(page.settings.reopen)
    user.settle()
    assert (page.subject.text(), session.visit) == ("", ())  # it is refused on another rig
    assert "rig" in user.window.message.text()
    session.rig = QUIET
    user.press(page.settings.reopen)
    user.settle()
    assert (page.subject.text(), page.start.text(), len(session.visit)) == ("A", "Go on", 1)
    record(user)
    assert recordings_of(folder) == [first, second]
    assert list(page.visit.stack.sheet.labels().values()) == ["-60 dB FS", "-80 dB FS"]


def test_the_days_runs_return_after_a_restart_and_leave_overnight(user, tmp_path):
    session = user.window.session
    for name, subject, days in (("today", "A", 0), ("yesterday", "A", 1), ("misfiled", "B", 0)):
        qsdlab.record(BRIEF, tmp_path / "data" / "A" / name, fast=True)
        archive.backdate(tmp_path / "data" / "A" / name, subject, days)
    type_subject(user, "a")
    assert [each.origin.path for each in session.visit] == [str(tmp_path / "data/A/today")]
    record(user, BRIEF)
    assert [len(cell.traces) for cell in user.window.record.visit.stack.sheet.cells.values()] == [2]
    session.visits.of("a", session.rig).added_to -= timedelta(days=1)
    assert session.visit == ()


def test_a_simulator_that_poses_as_an_amplifier_is_called_simulated(user, monkeypatch):
    monkeypatch.setattr(
        "qsdlab.hardware.lsl.LslRig", lambda loop: SimulatedRig(Loop(BRIEF, NORMAL), 1, True)
    )
    user.window.session.rig = cable.RIG.changed(eeg={"source": "lsl", "stream": "simulator"})
    record(user, BRIEF)
    assert user.window.session.run.live.result.simulated
    assert user.window.banner.isVisible()


def test_a_rehearsal_is_never_mixed_with_a_persons_runs(user, tmp_path):
    session = user.window.session
    record(user, BRIEF)
    (rehearsal,) = session.visit
    user.go(user.window.sequences)
    session.rig = cable.RIG
    user.go(user.window.record)
    assert (session.visit, user.window.banner.isVisible()) == ((), False)
    assert user.window.record.header.verdict.text() == ""
    both = [rehearsal, replace(rehearsal, simulated=False)]
    assert [sheet.title[:10] for sheet in sheets_of(both)] == ["Simulated:", "Click G-wa"]
    assert ["SIMULATED" in page for page in pages_of(both, tmp_path / "a.pdf")] == [False, True]
    other = qsdlab.record(BRIEF, tmp_path / "other", fast=True)
    with pytest.raises(qsdlab.InputError, match="simulated"):
        qsdlab.threshold([rehearsal, replace(other, simulated=False)])


def test_the_two_polarities_are_not_averaged_as_repeats(user):
    for polarity in ("rarefaction", "condensation"):
        record(user, BRIEF.changed(stimulus={"polarity": polarity}))
    labels = user.window.record.visit.stack.sheet.labels().values()
    assert list(labels) == ["-30 dB FS, condensation", "-30 dB FS, rarefaction"]


def test_the_header_says_when_start_would_play_louder_than_the_run_shown(user):
    header = user.window.record.header
    record(user, BRIEF)
    assert not header.upcoming.isVisible()
    record(user, BRIEF.changed(series={"levels_db": [-20, -90], "ears": ["right"]}))
    assert header.condition.text() == "RIGHT  -90 dB FS"
    assert (header.upcoming.isVisible(), header.upcoming.text()) == (
        True,
        "Next: RIGHT\n-20 dB FS",
    )


def test_an_average_that_has_not_begun_is_not_drawn_as_a_flat_line(user, tmp_path):
    session, page = user.window.session, user.window.record
    session.fast = False
    page.choose_protocol("parallel-abr")
    user.press(page.start)
    user.wait(lambda: session.run and session.run.live.result)
    user.press(page.stop)
    user.settle()
    assert page.live.view.waveforms.why_empty.text().startswith("Too few")
    assert page.header.verdict.text() == "UNDECIDED"
    assert {cell.text for cell in page.visit.stack.sheet.cells.values()} == {"too few sweeps"}
    text = " ".join(pages_of(session.visit, tmp_path / "a.pdf"))
    for part in ("too few sweeps", "10 tracks · -40 dB FS, both ears", "is under 200 nV."):
        assert part in text


def test_review_says_why_it_is_empty(user, tmp_path):
    page = user.go(user.window.review)
    user.settle()
    assert page.compare.stack.if_empty.startswith("Nothing has been recorded")
    assert page.single.waveforms.why_empty.text() == "Choose a run in the list."
    qsdlab.record(BRIEF, tmp_path / "data" / "A" / "run", fast=True)
    page.entered()
    user.settle()
    assert page.compare.stack.if_empty.startswith("Choose")


def test_a_threshold_is_overruled_beside_its_own_traces(user, audiogram):
    compare = user.window.review.compare
    user.window.open(audiogram)
    user.settle()
    compare.side.audiogram.names.setCurrentText("right-4000")
    user.settle()
    assert compare.stack.sheet.part == "4 kHz"
    user.qtbot.keyClick(compare.sheets, Qt.Key.Key_Up)
    user.settle()
    assert (compare.stack.sheet.part, compare.side.audiogram.chosen_name) == ("2 kHz", "right-2000")


def test_an_audiograms_first_page_holds_both_ears(audiogram, tmp_path):
    first_page = pages_of(audiogram, tmp_path / "a.pdf")[0]
    for part in ("right-8000", "RIGHT 500 Hz", "LEFT 8 kHz"):
        assert part in first_page


def test_a_masked_series_fills_the_rows_that_were_waiting(user):
    noise = {"level_db": -50, "ear": "both"}
    record(user, BRIEF.changed(masking=noise, series={"levels_db": [-30, -40]}))
    visit = user.window.record.visit
    assert len(visit.sheets.items()) == 1
    assert [len(cell.traces) for cell in visit.stack.sheet.cells.values()] == [1, 1]


def test_a_report_explains_a_threshold_that_its_own_run_does_not_show(tmp_path):
    levels = {"levels_db": [-50, -65, -95]}
    protocol = qsdlab.load_protocol("abr-v2-160").changed(sweeps=24, series=levels)
    results = qsdlab.record_series(protocol, tmp_path / "series", NORMAL, fast=True, seed=1)
    assert results[-1].verdicts[0] != "present"
    first_page = pages_of(results, tmp_path / "a.pdf")[0]
    assert "-95 dB FS or lower" in first_page
    assert "left-click: the response at -95 dB FS is found only by judging" in first_page
    (sheet,) = sheets_of(results)
    loudest = sheet.traces[0]
    assert "V" in peaks_of(sheet, suggested=True)[loudest].peaks
    sheet.cells[sheet.rows[0], "left"].traces[0] = absent = replace(loudest, judged="absent")
    assert not peaks_of(sheet, suggested=True)[absent].peaks
