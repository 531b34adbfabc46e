"""Parallel runs from end to end, on the simulator."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from pypdf import PdfReader
from scipy import signal

import qsdlab
from qsdlab.app.gui.result_view import ResultView
from qsdlab.core.files.recording import read_recording
from support import synth, tracks

QUIET = {"noise_uv": 0.5, "alpha_uv": 0, "bursts_per_min": 0}
TWO = synth.protocol(sweeps=14, tracks=[{"ear": "left"}, {"ear": "right"}])


def rig(**simulator):
    return qsdlab.load_rig().changed(simulator=QUIET | simulator)


@pytest.fixture(scope="class")
def run(class_path):
    loss = {"left": {500: 0, 2000: 0, 4000: 90}}
    result = qsdlab.record(
        tracks.pips(12), class_path / "run", rig(hearing_loss_db=loss), fast=True, seed=1
    )
    return SimpleNamespace(result=result, folder=class_path / "run")


class TestTenPips:
    def test_only_the_tracks_that_are_heard_are_present(self, run):
        missing = [name for name, each in run.result.tracks.items() if not each.detected[0]]
        assert missing == ["left-4000", "left-8000"]

    def test_analyze_gives_the_live_result(self, run):
        np.testing.assert_array_equal(qsdlab.analyze(run.folder).bound_nv, run.result.bound_nv)

    def test_a_replay_gives_it_too(self, run, tmp_path):
        replay = qsdlab.load_rig().changed(eeg={"source": "replay", "recording": str(run.folder)})
        again = qsdlab.record(tracks.pips(12), tmp_path / "again", replay, fast=True)
        np.testing.assert_array_equal(again.bound_nv, run.result.bound_nv)

    def test_the_json_has_each_track_and_channel(self, run):
        found = json.loads((run.folder / "result.json").read_text())["tracks"]["right-2000"]
        assert (found["ear"], found["channels"]["Cz"]["verdict"]) == ("right", "present")

    def test_the_table_has_a_column_for_each(self, run):
        table = np.genfromtxt(
            run.folder / "waveform.csv", delimiter=",", names=True, deletechars=""
        )
        expected = run.result.tracks["right-500"].waveform_uv[0]
        np.testing.assert_allclose(table["right-500/Cz"], expected, atol=1e-8)

    def test_mne_gets_each_track(self, run):
        evoked = qsdlab.to_evoked(run.result)
        assert [each.comment.partition(":")[0] for each in evoked] == list(run.result.tracks)

    def test_bids_has_each_tracks_onsets(self, run, tmp_path):
        qsdlab.export(run.folder, tmp_path / "bids")
        with next((tmp_path / "bids").rglob("*_events.tsv")).open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        found_s = [float(row["onset"]) for row in rows if row["trial_type"] == "left-1000"]
        expected_s = tracks.LEAD_S + tracks.onsets_s(tracks.pips(12))["left-1000"]
        np.testing.assert_allclose(found_s, expected_s, atol=1e-4)

    def test_the_report_names_each_track(self, run, tmp_path):
        qsdlab.report(run.folder, tmp_path / "r.pdf")
        text = "".join(page.extract_text() for page in PdfReader(tmp_path / "r.pdf").pages)
        assert all(name in text for name in run.result.tracks)

    def test_the_window_shows_ears_by_frequencies(self, run, qtbot):
        view = ResultView()
        qtbot.addWidget(view)
        view.display(run.result)
        view.show()
        places = [cell.geometry() for cell in view.tracks.cells]
        assert (len({each.x() for each in places}), len({each.y() for each in places})) == (5, 2)

    def test_a_mean_of_two_runs_is_quieter(self, run, tmp_path):
        other = qsdlab.record(tracks.pips(12).changed(seed=2), tmp_path / "b", rig(), fast=True)
        assert (qsdlab.mean(run.result, other).residual_noise_nv < other.residual_noise_nv).all()


@pytest.mark.parametrize(
    "simulator",
    [
        {"timing": "signal", "clock_ppm": 80},
        {"timing": "signal", "lose_at_s": 6, "lose_samples": 6437},
        {"timing": "stamps", "lose_at_s": 6, "lose_samples": 6437},
    ],
)
def test_the_place_in_the_sound_is_found_again_after_lost_samples(simulator, tmp_path):
    protocol = TWO.changed(sweeps=30, analysis={"band_hz": [20, 150], "window_ms": [0, 100]})
    found = qsdlab.record(protocol, tmp_path / "a", rig(**simulator), fast=True, seed=1)
    plain = qsdlab.record(protocol, tmp_path / "b", rig(), fast=True, seed=1)
    assert found.sweeps_accepted >= 18
    assert found.sweeps_accepted + found.sweeps_rejected == 30
    # Time stamps leave an unknown delay of some ms.
    ours, theirs = found.responses[0].waveform_uv[0], plain.responses[0].waveform_uv[0]
    assert min(synth.error(np.roll(ours, -n), theirs) for n in range(16)) < 0.2


def test_after_a_break_pulses_place_nothing_more(tmp_path):
    pulsed = rig(timing="signal", lose_at_s=9, lose_samples=20_037).changed(
        audio={"sync_signal": "pulses"}
    )
    with pytest.raises(qsdlab.RunError, match="cannot say where"):
        qsdlab.record(TWO.changed(sweeps=40), tmp_path / "a", pulsed, fast=True, seed=1)
    assert qsdlab.analyze(tmp_path / "a").sweeps_accepted <= 6


@pytest.mark.parametrize(("rectified_uv", "verdict"), [(0, "pass"), (3000, "fail")])
def test_the_short_circuit_test_finds_rectified_pick_up(rectified_uv, verdict, tmp_path):
    leaky = qsdlab.load_rig().changed(simulator={"pickup_uv": 10, "rectified_uv": rectified_uv})
    found = qsdlab.check(tracks.pips(120), tmp_path / "a", leaky, fast=True, seed=1)
    assert found.short_circuit.verdict == verdict


@pytest.mark.parametrize("kind", ["audio", "file", "transient"])
def test_a_recording_opens_after_its_sound_file_has_gone(kind, tmp_path):
    path = tmp_path / "sound.wav"
    if kind == "audio":
        tracks.babble(path, 14, 0)
    else:
        soundfile.write(path, np.hanning(48), 48_000)
    protocol = (
        TWO.changed(tracks=[{"type": kind, "file": str(path)}])
        if kind != "transient"
        else (synth.protocol(sweeps=4, stimulus={"type": "file", "file": str(path)}))
    )
    live = qsdlab.record(protocol, tmp_path / "run", rig(), fast=True, seed=1)
    path.unlink()
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    np.testing.assert_array_equal(qsdlab.analyze(moved).p_value, live.p_value)
    assert live.detected.all()


@pytest.mark.parametrize("timing", [{"sweep_marker": "start"}, {"sync_channel": "Sync"}])
def test_another_programs_recording_of_the_rendered_sound_gives_a_peak_at_zero(timing, tmp_path):
    qsdlab.render(TWO, tmp_path / "sound.wav", sync=True)
    left, _, sync = soundfile.read(tmp_path / "sound.wav")[0].T
    heard = signal.resample_poly(
        np.pad(np.c_[1000 * abs(left), 1000 * sync], [(60_000, 9000), (0, 0)]), 1, 6
    )
    heard += np.random.default_rng(0).normal(0, 0.1, heard.shape)
    path = tracks.write_brainvision(
        tmp_path / "a.vhdr", heard, 8000, ["Cz", "Sync"], [("start", 10_000)]
    )
    found = qsdlab.analyze(path, TWO, channels=["Cz"], **timing)
    own, other = (each.waveform_uv[0] for each in found.responses)
    assert found.sweeps_accepted >= 12
    assert abs(found.responses[0].time_ms[own.argmax()]) <= 0.1
    assert abs(other).max() < 0.02 * own.max()


def test_the_repeats_of_a_series_do_not_repeat_the_sound(tmp_path):
    found = qsdlab.record_series(
        TWO.changed(sweeps=4, series={"repeats": 2}), tmp_path / "s", fast=True
    )
    assert (
        len({read_recording(tmp_path / each.origin.path).origin.protocol.seed for each in found})
        == 2
    )


def test_a_loud_track_masks_its_neighbour_in_the_same_simulated_ear(tmp_path):
    still = {"noise_uv": 0.01, "alpha_uv": 0, "mains_uv": 0, "bursts_per_min": 0}
    rig, sizes_uv = qsdlab.load_rig().changed(simulator=still), {}
    for ear in ("left", "right"):
        pips = [{"type": "pip", "level_db": -40}, {"type": "pip", "level_db": -20, "ear": ear}]
        protocol = qsdlab.load_protocol("parallel-abr").changed(tracks=pips, sweeps=8)
        result = qsdlab.record(protocol, tmp_path / ear, rig, fast=True, seed=1)
        sizes_uv[ear] = np.ptp(result.responses[0].waveform_uv)
    assert sizes_uv["left"] < 0.6 * sizes_uv["right"]
