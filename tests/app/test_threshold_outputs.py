"""The threshold command, its files, overruling, corrections, and the audiogram."""

import json
import shutil
from dataclasses import replace

import pytest
from PyQt6.QtCore import QPointF, Qt

import qsdlab
from qsdlab.app.gui.audiogram import Audiogram
from qsdlab.app.gui.models.rig_draft import rig_from
from qsdlab.app.output import audiogram, audiogram_chart
from qsdlab.app.output.figures import styled
from qsdlab.app.output.thresholds import save_thresholds
from qsdlab.core.thresholds.overruling import names_of, overruled
from qsdlab.core.thresholds.threshold import Status
from support import ROOT, synth, trials

SAMPLE = ROOT / "tests" / "samples" / "v1-thresholds" / "thresholds.json"
CORRECTIONS = """
[[corrections]]
level_unit = "HL"
add_db = { 1000 = -30 }

[[corrections]]
level_unit = "FS"
add_db = { 1000 = -7.5, 4000 = -5 }
broadband_add_db = -2
source = "Norms of $2$"
"""


@pytest.fixture(scope="module")
def series(module_folder):
    """Right: 1 kHz is heard from −50 dB, and 2 kHz at every level. Left: deaf."""
    tones = [
        {"carrier_hz": 1000, "modulation_hz": 38, "ear": "right"},
        {"carrier_hz": 2000, "modulation_hz": 41, "ear": "right"},
        {"carrier_hz": 1000, "modulation_hz": 44, "ear": "left"},
    ]
    protocol = synth.protocol(
        tones=tones, sweep_s=4, sweeps=4, series={"levels_db": [-30, -50, -70]}
    )
    loss = {"right": {1000: 35, 2000: 0}, "left": {1000: 100}}
    quiet = {"noise_uv": 0.2, "alpha_uv": 0, "bursts_per_min": 0, "hearing_loss_db": loss}
    rig = qsdlab.load_rig().changed(simulator=quiet)
    folder = module_folder / "series"
    return folder, qsdlab.record_series(protocol, folder, rig, subject="S1", fast=True, seed=1)


@pytest.fixture(scope="module")
def found(series):
    return qsdlab.threshold(series[1])


@pytest.fixture
def no_figure(monkeypatch):
    """Drawing takes most of the time."""
    monkeypatch.setattr(audiogram, "threshold_figure", lambda _: audiogram.Figure((1, 1)))


def saved(folder):
    table = json.loads((folder / "thresholds.json").read_bytes())
    return {each["name"]: each for each in table["thresholds"]}


def test_a_series_folder_gives_a_table_a_file_and_a_figure(series, cli, tmp_path):
    status, said, _ = cli("threshold", series[0], "--out", tmp_path)
    assert status == 0
    for words in ("SIMULATED", "-50 dB FS", "-70 dB FS or lower", "no response at -30 dB FS"):
        assert words in said
    keys = ("ear", "frequency_hz", "threshold_db", "level_unit", "status")
    assert [[each[key] for key in keys] for each in saved(tmp_path).values()] == [
        ["right", 1000, -50, "FS", "found"],
        ["right", 2000, None, "FS", "below-range"],
        ["left", 1000, None, "FS", "above-range"],
    ]
    assert json.loads((tmp_path / "thresholds.json").read_bytes())["duration_s"] == 48
    assert (tmp_path / "thresholds.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("no_figure")
class TestOverruling:
    def test_both_are_kept_through_a_new_judgement(self, series, found, cli, tmp_path):
        said = cli("threshold", series[0], "--out", tmp_path, "--overrule", "Right-1000", "-40")[1]
        assert "-50 dB FS" in said
        assert "-40 dB FS" in said
        save_thresholds(found, tmp_path)
        entry = saved(tmp_path)["right-1000"]
        assert (entry["threshold_db"], entry["overruled_db"]) == (-50, -40)
        again = qsdlab.threshold(series[1], tmp_path).thresholds[0]
        assert (again.threshold_db, again.final_db) == (-50, -40)

    def test_it_can_be_taken_back(self, series, tmp_path):
        qsdlab.threshold(series[1], tmp_path, overrule={"right-1000": "undecided"})
        assert qsdlab.threshold(series[1], tmp_path).thresholds[0].final_db is None
        qsdlab.threshold(series[1], tmp_path, overrule={"right-1000": "auto"})
        assert qsdlab.threshold(series[1], tmp_path).thresholds[0].final_db == -50

    def test_it_outlasts_a_judgement_without_that_sound(self, series, found, tmp_path):
        qsdlab.threshold(series[1], tmp_path, overrule={"right-1000": 0})
        save_thresholds(replace(found, thresholds=found.thresholds[1:]), tmp_path)
        assert qsdlab.threshold(series[1], tmp_path).thresholds[0].final_db == 0

    def test_it_does_not_pass_to_other_recordings(self, series, found, tmp_path):
        qsdlab.threshold(series[1], tmp_path, overrule={"right-1000": -40})
        for other in (replace(found, subject="S2"), replace(found, recordings=("elsewhere",))):
            with pytest.raises(qsdlab.InputError, match="other recordings"):
                save_thresholds(other, tmp_path)

    def test_the_version_1_sample_opens_and_keeps_its_keys(self, found, tmp_path):
        shutil.copy(SAMPLE, tmp_path)
        then = json.loads(SAMPLE.read_bytes())
        save_thresholds(replace(found, recordings=()), tmp_path)
        now = json.loads((tmp_path / "thresholds.json").read_bytes())
        assert now.keys() >= then.keys()
        assert now["thresholds"][0].keys() >= then["thresholds"][0].keys()
        assert now["thresholds"][0]["overruled_db"] == -40


@pytest.mark.usefixtures("no_figure")
def test_corrections_stand_beside_the_measured_level(series, cli, tmp_path):
    (tmp_path / "lab.toml").write_text(CORRECTIONS)
    said = cli("threshold", series[0], "--out", tmp_path, "--corrections", tmp_path / "lab.toml")[1]
    entry = saved(tmp_path)["right-1000"]
    assert [entry[key] for key in ("threshold_db", "correction_db", "corrected_db")] == [
        -50,
        -7.5,
        -57.5,
    ]
    assert saved(tmp_path)["right-2000"]["correction_db"] is None
    assert "-57.5" in said
    assert "Norms of $2$" in said


def test_one_table_of_corrections_needs_no_double_brackets(tmp_path):
    (tmp_path / "a.toml").write_text('[corrections]\nlevel_unit = "nhl"\nadd_db = { 500 = -15 }')
    (table,) = qsdlab.load_rig(tmp_path / "a.toml").corrections
    assert (table.level_unit, table.at(500.06), table.at(630)) == ("nHL", -15, None)


def test_the_recording_rigs_corrections_for_this_protocol_come_first(series):
    tables = [
        {"level_unit": "FS", "add_db": {1000: -1}},
        {"level_unit": "FS", "add_db": {1000: -2}, "protocol": "another"},
        {"level_unit": "FS", "add_db": {1000: -3}, "protocol": "Tones"},
    ]
    origin = series[1][0].origin
    rig = rig_from(origin.rig.changed(corrections=tables).table())
    results = []
    for each in series[1]:
        protocol = each.origin.protocol.changed(name="tones")
        results.append(replace(each, origin=replace(each.origin, rig=rig, protocol=protocol)))
    assert qsdlab.threshold(results).thresholds[0].corrected_db == -53


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"overrule": {"right-100": 5}}, "Did you mean 'right-1000'"),
        ({"overrule": {"right-1000": "nan"}}, "cannot overrule"),
        ({"levels_db": [1, 2, 3]}, "own recordings hold their levels"),
        ({"frequency_hz": 500}, "only for another program's files"),
        ({"corrections": "simulator"}, r"holds no \[\[corrections"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(series, tmp_path, options, said):
    with pytest.raises(qsdlab.InputError, match=said):
        qsdlab.threshold(series[1], tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_a_recording_is_not_pooled_with_its_own_copy(series, tmp_path):
    original = series[1][2].origin.path
    shutil.copytree(original, tmp_path / "copy")
    with pytest.raises(qsdlab.InputError, match="same data"):
        qsdlab.threshold([original, tmp_path / "copy"])


def test_another_programs_files_claim_nothing_unstated_and_keep_their_levels(data, tmp_path):
    files = [data / "mouse-abr" / f"level-{level_db:02d}.vhdr" for level_db in (0, 40)]
    (tmp_path / "lab.toml").write_text(CORRECTIONS)
    first = qsdlab.threshold(files, tmp_path, [0, 40], trials.mouse_protocol(), "S1")
    (entry,) = saved(tmp_path).values()
    assert [entry[key] for key in ("ear", "frequency_hz", "level_unit")] == [None] * 3
    assert first.thresholds[0].softest_present_db == 40
    again = qsdlab.threshold(files, level_unit="FS", corrections=tmp_path / "lab.toml")
    assert [step.level_db for step in again.thresholds[0].steps] == [40, 0]
    assert again.thresholds[0].correction_db is None  # its sound may not be broadband
    assert "No correction fits" in again.warnings[-1]


def test_equal_names_are_told_apart(found):
    assert names_of([found.thresholds[0]] * 2) == ["right-1000-1", "right-1000-2"]


def test_the_chart_marks_each_status_without_colour(found):
    (chart,) = audiogram_chart.charts_of(found)
    assert [(mark.level_db, mark.arrow) for mark in chart.marks] == [
        (-50, None),
        (-70, (0, -1)),
        (-30, (1, 1)),
    ]
    assert chart.lines == ()  # only thresholds that were found are joined
    undecided = [replace(t, status=Status.UNDECIDED, threshold_db=None) for t in found.thresholds]
    (chart,) = audiogram_chart.charts_of(replace(found, thresholds=tuple(undecided)))
    assert [(mark.level_db, mark.is_heard, mark.note) for mark in chart.marks[::2]] == [
        (-50, True, "?"),
        (-30, False, "L?"),
    ]


def test_levels_in_two_units_share_no_axis_and_clicks_get_a_column(found):
    click = replace(found.thresholds[0], frequency_hz=None, track="click")
    other = replace(found.thresholds[0], level_unit="HL")
    charts = audiogram_chart.charts_of(replace(found, thresholds=(*found.thresholds, click, other)))
    assert [chart.level_label for chart in charts] == ["Level (dB FS)", "Level (dB HL)"]
    assert [text for _, text in charts[0].ticks] == ["1", "2", "click"]


def test_the_printed_audiogram_falls_with_level_and_shows_both_judgements(found):
    with styled():
        figure = audiogram.threshold_figure(overruled(found, {"right-1000": -40}))
    chart, table, *stacks = figure.axes
    assert chart.yaxis_inverted()
    assert {"-50 dB FS", "-40 dB FS"} <= {text.get_text() for text in table.texts}
    assert len(stacks) == 3


def test_a_click_on_a_point_shows_its_stack_and_the_choice_outlasts_new_data(found, qtbot):
    widget = Audiogram()
    qtbot.addWidget(widget)
    widget.resize(800, 400)
    widget.show()
    widget.display(found)
    qtbot.wait(20)
    left = audiogram_chart.charts_of(found)[0].marks[2]
    canvas = widget.chart.canvas
    at = canvas.mapFromScene(widget.chart.item.vb.mapViewToScene(QPointF(left.x, left.level_db)))
    qtbot.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert widget.summary.text() == "no response at -30 dB FS"
    growing = (replace(found.thresholds[0], steps=()), *found.thresholds[1:])
    widget.display(replace(found, thresholds=growing))
    assert widget.chosen is found.thresholds[2]
    qtbot.keyClick(widget, Qt.Key.Key_Left)
    assert widget.chosen_name == "right-2000"
    widget.display(None)
    assert widget.chosen is None
    assert len(widget.chart.points.points()) == 0
