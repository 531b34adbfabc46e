"""What leaves the program: markers, tables, reports, MNE objects and BIDS."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pypdf
import pytest

import qsdlab
from qsdlab import InputError
from qsdlab.app.cli.entry import main
from qsdlab.app.run import rig_checks
from qsdlab.app.run.plan import prepare
from qsdlab.app.run.runner import Run
from qsdlab.core.analysis.peaks import snap
from qsdlab.core.analysis.results import ShortCircuit
from qsdlab.core.files.peaks import read_peaks, set_peak
from qsdlab.core.playback.loop import Loop
from support.lab import CALIBRATED, replay_of

AWKWARD = '=Zoë, a/b\n<b>$x$</b> [red]"'
ON_ONE_LINE = AWKWARD.replace("\n", " ")
CHANNEL, SWEEPS, CLICKS, NOTES = "=Cz, é", 20, 64, 3
CODES = {"a": "1-23", "b": "12-3", "c": "1-23", "upper": "P1", "lower": "p1", "x": "", "y": ""}


@pytest.fixture(scope="module")
def run(module_folder):
    """A recording whose subject, channel, three equal notes and peak could pass for markup."""
    eeg = {"channels": {CHANNEL: 1}, "reference_electrode": "M1"}
    rig = CALIBRATED.changed(eeg=eeg, simulator={"timing": "signal"})
    protocol, folder = qsdlab.load_protocol("mlr-40"), module_folder / "run"
    run = Run(prepare(protocol, rig, folder, sweeps=SWEEPS, subject=AWKWARD, fast=True, seed=1))
    for _ in range(NOTES):
        run.step()
        run.note(AWKWARD)
    while not run.ending:
        run.step()
    run.finish()
    assert not run.fault
    result = run.live.result
    set_peak(result, "@Pa", CHANNEL, snap(result, "@Pa", CHANNEL, 27, 1))
    return folder


@pytest.fixture(scope="module")
def result(run):
    return qsdlab.analyze(run)


@pytest.fixture(scope="module")
def pdf_text(run):
    qsdlab.report([run], run.with_name("r.pdf"))
    pages = pypdf.PdfReader(run.with_name("r.pdf")).pages
    return " ".join(word for page in pages for word in page.extract_text().split())


@pytest.fixture(scope="module")
def of_each_kind(run):
    others = [run.with_name(name) for name in ("assr-40", "aespa-tone")]
    for folder in others:
        qsdlab.record(folder.name, folder, sweeps=2, fast=True, subject="S-2")
    return [run, *others]


@pytest.fixture(scope="module")
def bids(of_each_kind, module_folder):
    """Exported twice, which must change nothing."""
    for _ in range(2):
        assert main(["export", *map(str, of_each_kind), "--bids", str(module_folder / "bids")]) == 0
    return module_folder / "bids"


@pytest.fixture(scope="module")
def exported(bids):
    (path,) = mne_bids.find_matching_paths(bids, tasks="mlr40", extensions=".vhdr")
    return path


@pytest.fixture(scope="module")
def exported_raw(exported):
    return mne_bids.read_raw_bids(exported, verbose="error")


@pytest.fixture(scope="module")
def coded(module_folder):
    """Short recordings, by name, with the subject codes of CODES."""
    for name, code in CODES.items():
        qsdlab.record("mlr-40", module_folder / name, sweeps=1, fast=True, subject=code)
    return {name: module_folder / name for name in CODES}


@pytest.fixture(scope="module")
def failed_rig_bids(module_folder):
    """Pairs in dB SL on a rig that failed its test, as run 1; and their replay, as run 2."""
    folder = module_folder / "failed"
    leaky = CALIBRATED.changed(simulator={"pickup_uv": 1000})
    sound = {"level_db": 40, "level_unit": "SL", "threshold_left_db": -70, "threshold_unit": "FS"}
    pairs = qsdlab.load_protocol("pairs-15").changed(stimulus=sound, sweeps=2)
    rig_checks.keep_verdict(Loop(pairs, leaky), 2560, ShortCircuit("fail", 99, 120, 20, ""))
    qsdlab.record(pairs, folder / "run", leaky, fast=True, subject="P1")
    qsdlab.record(pairs, folder / "again", replay_of(folder / "run"), fast=True)
    qsdlab.export(folder / "run", folder / "bids", "P1")
    qsdlab.export(folder / "again", folder / "bids")
    return folder / "bids"


def test_users_text_comes_back_whole(result):
    assert result.origin.subject == AWKWARD
    assert result.origin.notes[0].text == AWKWARD


def test_users_text_stays_text_in_the_raw_files(run):
    raw = mne.io.read_raw(run / "raw.vhdr", verbose="error")
    assert raw.ch_names == [CHANNEL, "Sync"]
    assert f"Comment/{ON_ONE_LINE}" in raw.annotations.description


def test_a_channel_name_is_no_formula_in_the_waveform_table(run):
    assert (run / "waveform.csv").read_text("utf-8").startswith(f'time_ms,"\'{CHANNEL}"')


@pytest.mark.parametrize(
    ("column", "text"), [("subject", f"'{AWKWARD}"), ("peak", "'@Pa"), ("level_db", "-30.0")]
)
@pytest.mark.usefixtures("pdf_text")
def test_the_peak_table_holds_text_as_text_and_numbers_as_numbers(run, column, text):
    with run.with_name("r-peaks.csv").open(encoding="utf-8", newline="") as file:
        (peak,) = csv.DictReader(file)
    assert peak[column] == text


@pytest.mark.parametrize(
    "part",
    [
        ON_ONE_LINE,
        "SIMULATED",
        "@Pa",
        "2026-02-03",
        "sync signal",
        "No passed short-circuit",
        "100 µs clicks",
    ],
)
def test_the_report_states(pdf_text, part):
    assert part in pdf_text


def test_a_report_of_another_programs_file_is_left_to_the_window(run, tmp_path):
    with pytest.raises(InputError, match="Review page"):
        qsdlab.report(run / "raw.eeg", tmp_path / "r.pdf")


def test_a_peak_snaps_to_the_maximum_near_it(result):
    peak = snap(result, "Pa", CHANNEL, 27, 1)
    highest_uv = result.waveform_uv[0, abs(result.time_ms - 31) < 5].max()
    assert peak.latency_ms == pytest.approx(31, abs=1.5)
    assert peak.amplitude_uv == pytest.approx(highest_uv, rel=0.01)


def test_a_peak_is_found_again_in_a_new_band(run, result):
    narrow = qsdlab.analyze(run, result.origin.protocol.changed(analysis={"band_hz": (30, 120)}))
    (before,), (after,) = read_peaks(result), read_peaks(narrow)
    assert after.latency_ms == pytest.approx(before.latency_ms, abs=2)
    assert after.amplitude_uv != before.amplitude_uv


def test_an_evoked_holds_the_waveform_in_volts(result):
    evoked = qsdlab.to_evoked(result)
    np.testing.assert_allclose(evoked.data * 1e6, result.waveform_uv)
    np.testing.assert_allclose(evoked.times * 1000, result.time_ms, atol=1e-6)


def test_the_export_is_valid_bids(bids):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    said = subprocess.run([validator, "--json", bids], capture_output=True, text=True).stdout
    issues = json.loads(said)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []


@pytest.mark.parametrize(
    ("name", "count"),
    [("sweep", SWEEPS), ("stimulus", SWEEPS * CLICKS), (f"note: {ON_ONE_LINE}", NOTES)],
)
def test_the_export_has_every_event_though_they_are_equal(exported_raw, name, count):
    assert list(exported_raw.annotations.description).count(name) == count


def test_the_export_holds_the_eeg_as_it_was_stored(exported_raw, run):
    stored = mne.io.read_raw(run / "raw.vhdr", verbose="error")
    np.testing.assert_array_equal(exported_raw.get_data(), stored.get_data())


def test_the_export_states_the_mains_and_the_reference(exported, exported_raw):
    sidecar = json.loads(exported.copy().update(extension=".json").fpath.read_bytes())
    assert exported_raw.info["line_freq"] == 50
    assert sidecar["EEGReference"] == "M1"


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("QsdlabWarnings", "FAILED"),
        ("TaskDescription", "replay of the recording run"),
        ("TaskDescription", "left threshold was -70 dB FS"),
    ],
)
def test_a_runs_conditions_follow_it_into_its_replay_and_its_export(failed_rig_bids, key, said):
    (sidecar,) = failed_rig_bids.glob("sub-P1/*/eeg/*run-2_eeg.json")
    assert said in str(json.loads(sidecar.read_bytes())[key])


def test_each_pair_has_both_its_events(failed_rig_bids):
    events = next(failed_rig_bids.rglob("*run-1_events.tsv")).read_text("utf-8")
    assert events.count("\tsecond stimulus") == events.count("\tstimulus") > 0


def test_one_label_is_not_given_to_two_people(cli, of_each_kind, tmp_path):
    said = cli("export", *of_each_kind, "--bids", tmp_path, "--subject", "01")[2]
    assert "share a BIDS label" in said


def test_a_label_takes_more_of_its_own_person_but_no_other(coded, tmp_path):
    qsdlab.export(coded["a"] / "raw.vhdr", tmp_path)
    with pytest.raises(InputError, match="another person"):
        qsdlab.export(coded["b"], tmp_path)
    qsdlab.export(coded["c"], tmp_path)
    assert len(list((tmp_path / "sub-123").rglob("*.vhdr"))) == 2


def test_two_recordings_without_a_code_are_not_taken_for_one_person(cli, coded, tmp_path):
    qsdlab.export(str(coded["x"]), tmp_path)
    assert "Give --subject" in cli("export", coded["y"], "--bids", tmp_path)[2]


@pytest.mark.parametrize("calls", [[["upper", "lower"]], [["upper"], ["lower"], ["lower"]]])
def test_codes_that_differ_in_letter_case_are_one_subject(coded, tmp_path, calls):
    for names in calls:
        qsdlab.export([coded[name] for name in names], tmp_path)
    assert [path.name for path in tmp_path.glob("sub-*")] == ["sub-P1"]
    assert len(list(tmp_path.rglob("*.vhdr"))) == 2


def test_a_damaged_recording_is_not_exported(coded, tmp_path):
    damaged = shutil.copytree(coded["b"], tmp_path / "b")
    (damaged / "raw.vhdr").write_text("Brain Vision")
    with pytest.raises(InputError, match="damaged"):
        qsdlab.export(damaged, tmp_path / "bids", "2")


def test_a_result_is_saved_into_its_own_recording_but_no_other(cli, coded):
    before = {path: path.read_bytes() for path in coded["y"].iterdir()}
    assert "another recording" in cli("analyze", coded["x"], "--out", coded["y"])[2]
    assert before == {path: path.read_bytes() for path in coded["y"].iterdir()}
    assert cli("analyze", coded["y"], "--out", coded["y"])[0] == 0


@pytest.mark.parametrize("name", ["raw.eeg", "protocol.toml"])
def test_a_design_overwrites_no_part_of_a_recording(coded, name):
    before = (coded["y"] / name).read_bytes()
    with pytest.raises(InputError, match="not a designed sequence"):
        qsdlab.design(40, 1, 12, (8, 122), effort=1, out=coded["y"] / name)
    assert (coded["y"] / name).read_bytes() == before
