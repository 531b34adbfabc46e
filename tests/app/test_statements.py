"""What was played in another program's file is unknown until it is stated, and then remembered."""

import json
import shutil
from pathlib import Path

import mne_bids
import numpy as np
import pytest
from PyQt6.QtWidgets import QDialogButtonBox

import qsdlab
from qsdlab import InputError
from qsdlab.app.gui.models.opening import proposed_levels
from qsdlab.app.gui.models.review import Review
from qsdlab.app.output import words
from qsdlab.app.output.comparison import peak_table
from qsdlab.core.analysis.peaks import snap
from qsdlab.core.files.peaks import set_peak
from qsdlab.core.files.results import summary
from qsdlab.core.files.statements import recall
from support import ROOT, synth
from support.foreign import PROTOCOL, STARTS, brainvision, eeg_uv

STATED = {"level_db": 70, "level_unit": "SPL", "ear": "right", "stimulus": "8 kHz pips"}


@pytest.fixture
def path(tmp_path):
    return brainvision(tmp_path)


@pytest.fixture
def stated(path):
    qsdlab.analyze(path, PROTOCOL, "S1", **STATED)
    return path


class TestWithNothingStated:
    def test_the_title_says_so(self, path):
        title = words.title(qsdlab.analyze(path, PROTOCOL, "S1"))
        assert title == "a.vhdr · level unknown, ear unknown, 37.5/s"

    @pytest.mark.parametrize("invented", ["dB FS", "left", "click"])
    def test_the_methods_invent_nothing(self, path, invented):
        assert invented not in words.methods(qsdlab.analyze(path, PROTOCOL, "S1"))

    def test_the_result_file_has_nulls(self, path):
        assert summary(qsdlab.analyze(path, PROTOCOL, "S1"))["condition"] == dict.fromkeys(STATED)

    def test_a_tone_has_no_ear(self, path):
        result = qsdlab.analyze(path, synth.protocol(tones=[{}], sweep_s=0.4), "S1")
        assert summary(result)["channels"]["Cz"]["tones"][0]["ear"] is None

    def test_the_peak_table_has_empty_cells(self, path):
        result = qsdlab.analyze(path, PROTOCOL, "S1")
        set_peak(result, "Pa", "Cz", snap(result, "Pa", "Cz", 78, 1))
        peak = dict(zip(*peak_table([result]), strict=True))
        assert {peak[key] for key in ("level_db", "level_unit", "ear")} == {None}

    def test_a_report_says_what_it_needs(self, path):
        with pytest.raises(InputError, match="Analyse it once"):
            qsdlab.report(path, path.with_suffix(".pdf"))


def test_what_was_stated_is_remembered(stated):
    assert summary(qsdlab.analyze(stated))["condition"] == STATED


def test_one_fact_can_be_corrected(stated):
    assert words.condition(qsdlab.analyze(stated, ear="left")).startswith("70 dB SPL, left")


def test_the_protocols_condition_can_be_stated(path):
    qsdlab.analyze(path, PROTOCOL, "S1", as_protocol=True)
    assert words.condition(qsdlab.analyze(path)).startswith("-30 dB FS, left")


def test_another_stretch_does_not_inherit_the_level(stated):
    assert qsdlab.analyze(stated, stretch_s=(0, 6)).origin.condition.level_db is None


def test_a_new_recording_of_the_same_name_does_not_inherit_it(stated):
    brainvision(stated.parent, 2 * eeg_uv())
    assert qsdlab.analyze(stated, PROTOCOL, "S1").origin.condition.level_db is None


def test_a_folder_that_cannot_be_written_is_left_alone(path):
    path.parent.chmod(0o555)
    qsdlab.analyze(path, PROTOCOL, "S1", **STATED)
    path.parent.chmod(0o755)
    assert not list(path.parent.glob("*.json"))
    assert qsdlab.analyze(path).origin.condition.level_db == 70


def test_the_command_line_states_and_reports(cli, path):
    folder = path.parent
    (folder / "p.toml").write_text(
        f"[sequence]\nintervals_ms = {list(PROTOCOL.sequence.intervals_ms)}"
    )
    options = ("--protocol", folder / "p.toml", "--sweep-marker", "S1", "--out", folder / "out")
    assert "55 dB nHL" in cli("analyze", path, *options, "--level", 55, "--level-unit", "nhl")[1]
    assert cli("report", path, "--out", folder / "a.pdf")[0] == 0


def test_an_export_holds_the_samples_the_sweeps_and_only_what_was_stated(path):
    root = path.parent / "set"
    qsdlab.analyze(path, PROTOCOL, "S1", level_db=70, subject="M1")
    qsdlab.export([path, path], root)
    (header,) = root.rglob("*.vhdr")
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(header), verbose="error")
    np.testing.assert_allclose(1e6 * raw.get_data()[0], eeg_uv(), atol=1e-4)
    sweeps_s = raw.annotations.onset[raw.annotations.description == "sweep"]
    np.testing.assert_allclose(1000 * sweeps_s, STARTS[1:])
    condition = json.loads(header.with_suffix(".json").read_bytes())["QsdlabCondition"]
    assert (condition["level_db"], condition["ear"]) == (70, "n/a")


def test_a_version_1_statement_opens(home):
    (statement,) = recall(ROOT / "tests" / "samples" / "v1-statement" / "a.wav", home)
    assert (statement.condition.table(), statement.stretch_s) == (STATED, (0, 6))


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        (["m3_16k_80dB", "m3_16k_-10 dB", "m3-5db"], ["80", "-10", "5"]),
        (["s1_abr_20", "s1_abr_40"], ["20", "40"]),
        (["run1", "run2"], ["", ""]),
        (["s10_20", "s20_40"], ["", ""]),
    ],
)
def test_levels_are_proposed_only_where_the_names_show_them(names, levels):
    assert proposed_levels([Path(f"{name}.vhdr") for name in names]) == levels


def test_the_mouse_series_opens_with_its_levels_in_one_go(user, data, tmp_path):
    folder = shutil.copytree(data / "mouse-abr", tmp_path / "mouse")
    page = user.go(user.window.review)
    page.open(*sorted(folder.glob("*.vhdr")))
    user.settle()
    assert page.dialog.markers.rows()[0][2] == "14.99 ms"
    page.dialog.unit.setCurrentText("SPL")
    page.dialog.buttons.button(QDialogButtonBox.StandardButton.Open).click()
    user.wait(lambda: len(page.review.results) == 13)
    found = {result.origin.condition.level_text: result for result in page.review.results}
    assert list(found) == [f"{level} dB SPL" for level in (*range(0, 55, 5), 60, 70)]
    assert found["70 dB SPL"].detected[0]
    assert not any(found[f"{level} dB SPL"].detected[0] for level in (0, 5, 10))


def test_a_stated_file_opens_in_the_window_with_no_question(user, stated):
    user.window.open(stated)
    user.wait(lambda: user.window.review.review.results)
    assert user.window.review.dialog is None
    tomorrow = Review(user.window.session)
    tomorrow.list_folder(stated.parent / "elsewhere")
    user.settle()
    assert [entry.listing.title for entry in tomorrow.entries] == [stated.name]
