"""Consent, verdicts, series, and what leaves the program."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
import soundfile

import qsdlab
from qsdlab import InputError, RunError
from qsdlab.app.run import dose, rig_checks
from qsdlab.app.run.bench import Bench, tone_loop
from qsdlab.app.run.plan import prepare
from qsdlab.app.run.runner import Run
from qsdlab.app.run.series import Queue, Step, varied
from qsdlab.core.analysis.peaks import snap
from qsdlab.core.analysis.results import ShortCircuit
from qsdlab.core.files.peaks import read_peaks, set_peak
from qsdlab.core.files.settings import write_settings
from qsdlab.core.pipeline import Pipeline
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from support import synth
from support.devices import wait_for

POINT = {"ear": "left", "frequency_hz": 1000, "reading_db_spl": 125}
CALIBRATED = Rig().changed(
    calibration={"device": "", "transducer": "", "date": "2026-02-03", "points": [POINT]}
)
AWKWARD = '=Zoë, a/b\n<b>$x$</b> [red]"'


def tone(level_db, sweeps=4):
    return synth.protocol(
        tones=[{"level_db": level_db, "level_unit": "SPL"}],
        sweep_s=2,
        sweeps=sweeps,
        analysis={"noise_bins": 10},
    )


def test_a_high_level_needs_consent_in_the_terminal_too(cli, tmp_path, monkeypatch):
    write_settings(tmp_path / "p.toml", tone(95))
    write_settings(tmp_path / "r.toml", CALIBRATED)
    words = ("record", tmp_path / "p.toml", "--rig", tmp_path / "r.toml", "--fast", "--out")
    status, _, said = cli(*words, tmp_path / "a")
    assert (status, "95 dBA" in said, "--consent" in said) == (2, True, True)
    assert not (tmp_path / "a").exists()
    assert cli(*words, tmp_path / "a", "--consent")[0] == 0
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    for answer, status in (("", 2), ("yes", 0)):
        monkeypatch.setattr("builtins.input", lambda _, typed=answer: typed)
        assert cli(*words, tmp_path / "b")[0] == status


def test_the_dose_adds_up_over_a_visit_and_over_100_percent_needs_consent(tmp_path):
    qsdlab.record(tone(112, 20), tmp_path / "a", CALIBRATED, fast=True, subject="S1", consent=True)
    assert dose.visit_percent("s1", True) == pytest.approx(100 * 42.5 / (480 * 60 / 2**9), rel=0.03)
    assert dose.visit_percent("S2", True) == dose.visit_percent("S1", False) == 0
    long_and_moderate = [Loop(tone(84, 6000), CALIBRATED)]
    assert "daily sound dose" in dose.assess(long_and_moderate, "S1").needs_consent
    assert not dose.assess(long_and_moderate, "S2").needs_consent


def test_a_strobe_is_warned_about(cli, tmp_path):
    assert "epilepsy" in cli("record", "visual-15", "--out", tmp_path, "--sweeps", 1, "--fast")[2]


def test_a_verdict_covers_its_own_rig_and_stimulus_at_its_level_and_below(cli, tmp_path):
    protocol = qsdlab.load_protocol("assr-40")

    def covered(rig=None, **tone):
        changed = protocol.changed(tones=[{**protocol.tones[0].table(), **tone}])
        return rig_checks.coverage(Loop(changed, rig or Rig()), 2560)[0]

    assert not covered()
    assert cli("check", "assr-40", "--out", tmp_path / "a", "--fast", "--seed", 1)[0] == 0
    assert json.loads((tmp_path / "a" / "result.json").read_text())["verdict"] == "pass"
    assert [covered(), covered(level_db=-50), covered(level_db=-29), covered(carrier_hz=500)] == [
        True,
        True,
        False,
        False,
    ]
    assert not covered(Rig().changed(audio={"transducer": "other"}))
    assert (
        "Covered by"
        in qsdlab.record(protocol, tmp_path / "b", sweeps=1, fast=True).origin.rig_check
    )

    write_settings(tmp_path / "leaky.toml", Rig().changed(simulator={"rectified_uv": 100}))
    assert (
        cli(
            "check", "assr-40", "--rig", tmp_path / "leaky.toml", "--out", tmp_path / "c", "--fast"
        )[0]
        == 1
    )
    status, said, _ = cli("analyze", tmp_path / "c", "--short-circuit", "--out", tmp_path / "d")
    assert (status, "FAIL" in said) == (1, True)
    later = qsdlab.record(protocol, tmp_path / "e", tmp_path / "leaky.toml", sweeps=1, fast=True)
    assert "FAILED" in later.warnings[0]


def test_a_pass_is_voided_by_a_later_failure_or_by_another_sound_in_its_file(tmp_path):
    def loop(level_db):
        stimulus = {"type": "file", "file": str(tmp_path / "s.wav"), "level_db": level_db}
        return Loop(synth.protocol(stimulus=stimulus), Rig())

    def keep(level_db, verdict):
        rig_checks.keep_verdict(loop(level_db), 2560, ShortCircuit(verdict, 1, 2, 20, ""))

    soundfile.write(tmp_path / "s.wav", np.sin(np.arange(200.0)) / 2, 48_000)
    keep(-10, "pass")
    assert rig_checks.coverage(loop(-11), 2560)[0]
    keep(-10, "fail")
    assert "FAILED" in rig_checks.coverage(loop(-11), 2560)[1]
    keep(-11, "pass")
    assert rig_checks.coverage(loop(-11), 2560)[0]
    shorter = Loop(loop(-11).protocol.changed(analysis={"window_ms": (0, 150)}), Rig())
    assert "FAILED" in rig_checks.coverage(shorter, 2560)[1]
    rig_checks.keep_verdict(shorter, 2560, ShortCircuit("fail", 99, 120, 20, ""))
    assert "FAILED" in rig_checks.coverage(loop(-11), 2560)[1]
    keep(-11, "pass")
    soundfile.write(tmp_path / "s.wav", np.sin(np.arange(200.0) / 70) / 2, 48_000)
    assert not rig_checks.coverage(loop(-11), 2560)[0]


def test_a_series_is_checked_at_its_highest_level(tmp_path):
    protocol = qsdlab.load_protocol("assr-40").changed(series={"levels_db": [-50, -10]})
    assert qsdlab.check(protocol, tmp_path / "a", sweeps=1, fast=True).tones[0].level_db == -10


def test_a_series_covers_each_combination_and_resumes_after_a_fault(cli, tmp_path, monkeypatch):
    series = {"levels_db": [-30, -50], "rates_per_s": [160, 250], "shuffle": True, "seed": 1}
    protocol = qsdlab.load_protocol("abr-160").changed(sweeps=2, series=series)
    write_settings(tmp_path / "p.toml", protocol)
    take = Pipeline._take
    with monkeypatch.context() as patch:
        patch.setattr(
            Pipeline,
            "_take",
            lambda line, sweep: 1 / 0 if "02_" in line.origin.path else take(line, sweep),
        )
        with pytest.raises(RunError):
            qsdlab.record_series(protocol, tmp_path / "s", fast=True, subject="S1")
    words = ("record", tmp_path / "p.toml", "--out", tmp_path / "s", "--fast")
    assert "--resume" in cli(*words)[2]
    assert cli(*words, "--resume")[0] == 0
    steps = Queue.open(tmp_path / "s").steps
    results = [qsdlab.analyze(tmp_path / "s" / step.folder) for step in steps]
    played = [
        (r.origin.protocol.stimulus.level_db, round(len(r.onsets_ms) / r.sweep_s, -1))
        for r in results
    ]
    assert sorted(played) == [(-50, 160), (-50, 250), (-30, 160), (-30, 250)]
    assert played != [(-30, 160), (-50, 160), (-30, 250), (-50, 250)]
    assert steps[1].folder.endswith("try_2")
    assert {result.origin.subject for result in results} == {"S1"}


def test_a_series_is_checked_whole_before_its_first_run_and_masking_changes_sides(tmp_path):
    protocol = qsdlab.load_protocol("mlr-40").changed(series={"levels_db": [-30, 6]})
    with pytest.raises(InputError, match="would clip"):
        qsdlab.record_series(protocol, tmp_path / "s", fast=True)
    assert not (tmp_path / "s").exists()
    masked = protocol.changed(series={"ears": ["right"]}, masking={"ear": "right"})
    run = varied(masked, Queue.new(tmp_path, masked, Rig(), "").steps[0])
    assert (run.stimulus.ear, run.masking.ear) == ("right", "left")
    to_right = Step(None, None, "right", 1)
    assert varied(masked.changed(masking={"ear": "left"}), to_right).masking.ear == "right"
    with pytest.raises(InputError, match="no other ear"):
        varied(masked, Step(None, None, "both", 1))
    with pytest.raises(InputError, match="different ears"):
        varied(masked.changed(second={"ear": "right"}), to_right)


def test_a_failed_test_follows_a_run_into_its_replay_and_its_export(tmp_path):
    leaky = CALIBRATED.changed(simulator={"pickup_uv": 1000})
    sound = {"level_db": 40, "level_unit": "SL", "threshold_left_db": -70, "threshold_unit": "FS"}
    pairs = qsdlab.load_protocol("pairs-15").changed(stimulus=sound, sweeps=2)
    rig_checks.keep_verdict(Loop(pairs, leaky), 2560, ShortCircuit("fail", 99, 120, 20, ""))
    qsdlab.record(pairs, tmp_path / "run", leaky, fast=True, subject="P1")
    replay = Rig().changed(eeg={"source": "replay", "recording": str(tmp_path / "run")})
    again = qsdlab.record(pairs, tmp_path / "again", replay, fast=True)
    assert ("FAILED" in again.warnings[0], again.origin.subject) == (True, "P1")
    qsdlab.export(tmp_path / "run", tmp_path / "bids", "P1")
    qsdlab.export(tmp_path / "again", tmp_path / "bids")
    sidecar = json.loads(next((tmp_path / "bids").rglob("*run-2_eeg.json")).read_bytes())
    assert "FAILED" in sidecar["QsdlabWarnings"][0]
    assert "replay of the recording run" in sidecar["TaskDescription"]
    assert "left threshold was -70 dB FS" in sidecar["TaskDescription"]
    events = next((tmp_path / "bids").rglob("*run-1_events.tsv")).read_text("utf-8")
    assert events.count("\tsecond stimulus") == events.count("\tstimulus") > 0
    qsdlab.check(pairs, tmp_path / "test", fast=True, rig=leaky)
    replay = replay.changed(eeg={"recording": str(tmp_path / "test")})
    with pytest.raises(InputError, match="with no subject"):
        qsdlab.record(pairs, tmp_path / "no", replay, fast=True)


@pytest.fixture
def awkward(tmp_path):
    rig = CALIBRATED.changed(
        eeg={"channels": {"=Cz, é": 1}, "reference_electrode": "M1"}, simulator={"timing": "signal"}
    )
    run = Run(
        prepare(
            qsdlab.load_protocol("mlr-40"),
            rig,
            tmp_path / "run",
            sweeps=20,
            subject=AWKWARD,
            fast=True,
            seed=1,
        )
    )
    run.step()
    run.note(AWKWARD)
    while not run.ended:
        run.step()
    run.finish()
    assert not run.fault
    return qsdlab.analyze(tmp_path / "run")


def test_users_text_stays_text_in_markers_csv_and_pdf(awkward, tmp_path):
    assert awkward.origin.subject == awkward.origin.notes[0].text == AWKWARD
    raw = mne.io.read_raw(tmp_path / "run" / "raw.vhdr", verbose="error")
    assert raw.ch_names == ["=Cz, é", "Sync"]
    assert "Comment/" + AWKWARD.replace("\n", " ") in raw.annotations.description
    assert (tmp_path / "run" / "waveform.csv").read_text("utf-8").startswith('time_ms,"\'=Cz, é"')
    set_peak(awkward, "@Pa", "=Cz, é", snap(awkward, "@Pa", "=Cz, é", 28, 1))
    qsdlab.report([tmp_path / "run"], tmp_path / "r.pdf")
    with (tmp_path / "r-peaks.csv").open(encoding="utf-8", newline="") as file:
        (peak,) = csv.DictReader(file)
    assert (peak["subject"], peak["peak"], peak["level_db"]) == ("'" + AWKWARD, "'@Pa", "-30.0")
    text = subprocess.run(
        ["pdftotext", tmp_path / "r.pdf", "-"], capture_output=True, text=True, check=True
    ).stdout
    for part in (
        AWKWARD.replace("\n", " "),
        "SIMULATED",
        "@Pa",
        "2026-02-03",
        "sync signal",
        "No passed short-circuit",
        "100 µs clicks",
    ):
        assert part in " ".join(text.split())


def test_peaks_snap_and_follow_a_new_band(awkward, tmp_path):
    channel = awkward.channels[0]
    peak = snap(awkward, "Pa", channel, 27, 1)
    assert peak.latency_ms == pytest.approx(31, abs=1.5)
    assert peak.amplitude_uv == pytest.approx(
        awkward.waveform_uv[0, abs(awkward.time_ms - 31) < 5].max(), rel=0.01
    )
    set_peak(awkward, "Pa", channel, peak)
    narrow = qsdlab.analyze(
        tmp_path / "run", awkward.origin.protocol.changed(analysis={"band_hz": (30, 120)})
    )
    (again,) = read_peaks(narrow)
    assert again.latency_ms == pytest.approx(peak.latency_ms, abs=2)
    assert again.amplitude_uv != peak.amplitude_uv


def test_an_evoked_holds_the_waveform_in_volts(awkward):
    evoked = qsdlab.to_evoked(awkward)
    np.testing.assert_allclose(evoked.data * 1e6, awkward.waveform_uv)
    np.testing.assert_allclose(evoked.times * 1000, awkward.time_ms, atol=1e-6)


def test_an_export_never_merges_two_people_or_takes_a_damaged_recording(tmp_path):
    for name, code in (("a", "1-23"), ("b", "12-3"), ("c", "1-23")):
        qsdlab.record("mlr-40", tmp_path / name, sweeps=1, fast=True, subject=code)
    qsdlab.export(tmp_path / "a" / "raw.vhdr", tmp_path / "bids")
    with pytest.raises(InputError, match="another person"):
        qsdlab.export(tmp_path / "b", tmp_path / "bids")
    qsdlab.export(tmp_path / "c", tmp_path / "bids")
    assert len(list((tmp_path / "bids" / "sub-123").rglob("*.vhdr"))) == 2
    (tmp_path / "b" / "raw.vhdr").write_text("Brain Vision")
    with pytest.raises(InputError, match="damaged"):
        qsdlab.export(tmp_path / "b", tmp_path / "bids", "2")
    with pytest.raises(InputError, match="Review page"):
        qsdlab.report(tmp_path / "b" / "raw.eeg", tmp_path / "r.pdf")


def test_the_export_is_valid_bids_and_reads_back_with_its_events(cli, awkward, tmp_path):
    for name in ("assr-40", "aespa-tone"):
        qsdlab.record(name, tmp_path / name, sweeps=2, fast=True, subject="S-2")
    words = (
        "export",
        tmp_path / "run",
        tmp_path / "assr-40",
        tmp_path / "aespa-tone",
        "--bids",
        tmp_path / "bids",
    )
    assert cli(*words)[0] == cli(*words)[0] == 0
    validator = Path(sys.executable).with_name("bids-validator-deno")
    checked = subprocess.run(
        [validator, "--json", tmp_path / "bids"], capture_output=True, text=True
    )
    assert [
        issue
        for issue in json.loads(checked.stdout)["issues"]["issues"]
        if issue["severity"] == "error"
    ] == []
    (path,) = mne_bids.find_matching_paths(tmp_path / "bids", tasks="mlr40", extensions=".vhdr")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    names = list(raw.annotations.description)
    assert (names.count("sweep"), names.count("stimulus"), raw.info["line_freq"]) == (
        20,
        20 * 64,
        50,
    )
    np.testing.assert_array_equal(
        raw.get_data(), mne.io.read_raw(tmp_path / "run" / "raw.vhdr", verbose="error").get_data()
    )
    assert (
        json.loads(path.copy().update(extension=".json").fpath.read_bytes())["EEGReference"] == "M1"
    )
    assert "share a BIDS label" in cli(*words, "--subject", "01")[2]


def test_sound_in_an_uncalibrated_ear_lifts_no_guard():
    both = synth.protocol(tones=[{"level_db": -20, "ear": "both"}], sweep_s=2)
    for protocol in (both, tone(105).changed(masking={"level_db": -60, "ear": "right"})):
        risk = dose.assess([Loop(protocol, CALIBRATED)], "")
        assert "level is high" in risk.needs_consent
        assert "estimated" in risk.summary
    louder = CALIBRATED.changed(
        calibration={
            "points": [POINT | {"reading_db_spl": 160}],
            "confirmed": ["left 1000 Hz = 160 dB SPL at 0 dB FS"],
        }
    )
    with pytest.raises(InputError, match="no consent lifts"):
        dose.assess([Loop(both, louder)], "")


def test_a_series_is_not_resumed_under_other_settings(tmp_path):
    protocol = qsdlab.load_protocol("mlr-40").changed(series={"levels_db": [-10]})
    Queue.new(tmp_path, protocol, qsdlab.load_rig(), "A").save()
    with pytest.raises(InputError, match="other settings for series, subject"):
        qsdlab.record_series(
            protocol.changed(series={"levels_db": [-60]}), tmp_path, subject="B", resume=True
        )


def test_nothing_overwrites_a_recording_or_merges_two_people(cli, tmp_path):
    for name in "ab":
        qsdlab.record("mlr-40", tmp_path / name, sweeps=2, fast=True)
    before = {path: path.read_bytes() for path in (tmp_path / "b").iterdir()}
    assert "another recording" in cli("analyze", tmp_path / "a", "--out", tmp_path / "b")[2]
    for name in ("raw.eeg", "protocol.toml"):
        with pytest.raises(InputError, match="not a designed sequence"):
            qsdlab.design(40, 1, 12, (8, 122), effort=1, out=tmp_path / "b" / name)
    assert before == {path: path.read_bytes() for path in (tmp_path / "b").iterdir()}
    assert cli("analyze", tmp_path / "b", "--out", tmp_path / "b")[0] == 0
    qsdlab.export(str(tmp_path / "a"), tmp_path / "bids")
    assert "Give --subject" in cli("export", tmp_path / "b", "--bids", tmp_path / "bids")[2]


def test_the_input_is_scaled_from_a_known_sine():
    hum = {"noise_uv": 0, "alpha_uv": 0, "bursts_per_min": 0, "drift_uv_per_s": 0, "mains_uv": 20}
    rig = Rig().changed(eeg={"full_scale_uv": 1000, "rate_hz": 400}, simulator=hum)
    bench = Bench(tone_loop(rig), listen=True)
    wait_for(lambda: bench.recent_uv is not None and len(bench.recent_uv) > 250)
    bench.stop()
    assert bench.done.wait(5)
    assert bench.full_scale_uv(known_uv_pp=100) == pytest.approx(2500, rel=0.01)
    # A balanced source puts half of the sine on each input of a pair.
    bench.info = replace(bench.info, montage={"Cz": [0, 1]})
    bench.recent_uv = bench.recent_uv[:, :1] * [0.5, -0.5]
    assert bench.full_scale_uv(known_uv_pp=100) == pytest.approx(2500, rel=0.01)
    bench.recent_uv = np.random.default_rng(0).normal(size=(400, 2))
    with pytest.raises(InputError, match="clean sine"):
        bench.full_scale_uv(100)


@pytest.mark.parametrize(
    "audio", [{"left": 2, "right": 1}, {"device": "other"}, {"transducer": "other"}]
)
def test_a_calibration_does_not_follow_a_change_of_wiring(audio):
    with pytest.raises(InputError, match="calibrate again"):
        CALIBRATED.changed(audio=audio)
