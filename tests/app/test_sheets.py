"""What stands on which sheet and row, and what a report says of it."""

from dataclasses import replace

import pypdf
import pytest
from rich.console import Console

import qsdlab
from qsdlab.app.cli import terminal
from qsdlab.app.gui.models import headline, traces
from qsdlab.app.gui.models.field_names import problems_in
from qsdlab.app.output import threshold_words
from qsdlab.app.output.comparison import peak_table
from qsdlab.app.output.stacks import Planned, sheets_of, with_planned
from qsdlab.core.analysis.cover import Cover
from qsdlab.core.analysis.peaks import Peak
from qsdlab.core.files.peaks import read_peaks, set_peak
from qsdlab.hardware.simulator.rig import SimulatedRig
from support import synth

RIG = qsdlab.load_rig().changed(
    audio={"bone": 3}, simulator={"noise_uv": 0.1, "alpha_uv": 0, "bursts_per_min": 0}
)
TRAINS = qsdlab.load_protocol("click-trains-40").changed(sweeps=4, analysis={"window_ms": [0, 30]})
BRIEF = {"sweep_s": 1, "sweeps": 2, "analysis": {"noise_bins": 10}}
TONE = synth.protocol(tones=[{"level_db": -40}], **BRIEF)
TONES = synth.protocol(
    tones=[
        {"level_db": -40, "carrier_hz": 1000.3, "modulation_hz": 80},
        {"level_db": -45, "carrier_hz": 2000, "modulation_hz": 95, "ear": "right"},
    ],
    **BRIEF,
)
NOISE = {"ear": "bone", "centre_hz": 1000, "level_db": -60}


def record(protocol, folder, rig=RIG):
    return qsdlab.record(protocol, folder, rig, fast=True, seed=1)


def first_page(results, path):
    qsdlab.report(results, path)
    return " ".join(pypdf.PdfReader(path).pages[0].extract_text().split())


def test_a_trains_positions_are_rows_of_one_sheet(tmp_path):
    (sheet,) = sheets_of([record(TRAINS, tmp_path)])
    assert list(sheet.labels().values()) == [f"#{n}, -30 dB FS" for n in range(1, 9)]


def test_each_position_of_a_train_has_its_own_marks(tmp_path):
    first, second, third, *_ = record(TRAINS, tmp_path).tracks.values()
    set_peak(first, "Na", "Cz", Peak("Na", "Cz", 18, -1, -1))
    set_peak(second, "Pa", "Cz", Peak("Pa", "Cz", 25, 1, 1))
    found = [[peak.name for peak in read_peaks(wave)] for wave in (first, second, third)]
    assert found == [["Na"], ["Pa"], []]


@pytest.mark.parametrize("protocol", [TONES, TONE.changed(masking=NOISE), TRAINS])
def test_a_run_fills_the_cells_that_were_planned_for_it(protocol, tmp_path):
    (planned,) = with_planned([], protocol, "", [Planned(None, None, None, "waiting")])
    (recorded,) = sheets_of([record(protocol, tmp_path)], pooled=True)
    assert set(planned.cells) == set(recorded.cells)


def test_each_frequency_is_planned_at_its_own_level_alone(tmp_path):
    pips = [
        {"type": "pip", "carrier_hz": hz, "level_db": db} for hz, db in ((500, -40), (2000, -45))
    ]
    protocol = qsdlab.load_protocol("parallel-abr").changed(tracks=pips, sweeps=4)
    sheets = sheets_of([record(protocol, tmp_path)], pooled=True)
    sheets = with_planned(sheets, protocol, "", [Planned(-60, None, None, "waiting")])
    assert [[row.level_db for row in each.rows] for each in sheets] == [[-40, -60], [-45, -65]]


def test_masked_runs_keep_their_levels_and_their_threshold_says_so(tmp_path):
    runs = [
        record(TONE.changed(masking=each), tmp_path / str(n))
        for n, each in enumerate((None, NOISE))
    ]
    quiet, masked = sheets_of(runs)
    assert masked.title == f"{quiet.title}, in noise of 891–1122 Hz by bone at -60 dB FS"
    assert list(masked.labels().values()) == ["-40 dB FS"]
    found = qsdlab.threshold(runs)
    said = [threshold_words.summary_text(each).endswith("masked") for each in found.thresholds]
    assert said == [False, True]
    assert "by bone at -60 dB FS" in threshold_words.threshold_notes(found)[-1]


def test_a_dead_first_channel_does_not_give_the_conclusion(tmp_path, monkeypatch):
    samples_uv = SimulatedRig._samples_uv
    monkeypatch.setattr(SimulatedRig, "_samples_uv", lambda *given: samples_uv(*given) * [0, 1])
    result = record(TONE, tmp_path / "run", RIG.changed(eeg={"channels": {"Cz": 1, "Fz": 2}}))
    assert "left, at Fz: present at -40 dB FS" in first_page(result, tmp_path / "a.pdf")


def test_a_report_says_which_levels_a_short_circuit_test_covers(tmp_path):
    soft, loud = (
        record(TONE.changed(tones=[{"level_db": db}]), tmp_path / str(db)) for db in (-40, -20)
    )
    soft = replace(soft, origin=replace(soft.origin, cover=Cover.from_stored("Covered.")))
    page = first_page([soft, loud], tmp_path / "a.pdf")
    assert "1 of 2 runs (left, -40 dB FS): Covered. 1 of 2 runs (left, -20 dB FS): No" in page


def test_the_header_says_that_a_run_is_masked():
    said = [headline.of_draft(each, "").condition for each in (TONE, TONE.changed(masking=NOISE))]
    assert said == ["LEFT  -40 dB FS", "LEFT  -40 dB FS, masked"]


def test_a_slip_in_the_only_track_is_one_problem():
    table = TRAINS.table() | {"tracks": [{"train_count": 40}]}
    places = [each.place for each in problems_in(type(TRAINS), table)]
    assert places == [("tracks", 0, "train_count")]


def test_a_steady_state_table_fits_80_columns(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_console", lambda: Console(width=80))
    headings = ["Channel", "Ear", "Carrier (Hz)", "Modulation (Hz)", "Amplitude (nV)"]
    headings += ["Phase (°)", "Noise (nV)", "Bound (nV)", "p", "Response"]
    row = ["Cz", "right", "1000", "88", "135.4", "-170", "63.5", "229.6", "0.0012", "undecided"]
    terminal.show_table(headings, [row])
    assert set(capsys.readouterr().out.split()) == {*" ".join(headings).split(), *row}


def test_a_parallel_tracks_mark_reaches_the_peak_table(tmp_path):
    tracks = [{"ear": "left", "level_db": -30}, {"ear": "right", "level_db": -40}]
    result = record(TRAINS.changed(tracks=tracks), tmp_path)
    traces.mark(sheets_of([result])[0].traces[0], "Pa", 25, 1)
    peak = dict(zip(*peak_table([result]), strict=True))
    assert (peak["ear"], peak["level_db"], peak["track"]) == ("right", -40, "right-click")
