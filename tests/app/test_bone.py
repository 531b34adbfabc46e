"""A bone vibrator beside the earphones, and narrow-band masking."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import qsdlab
from qsdlab import InputError
from qsdlab.app.gui.models.forecast import forecast
from qsdlab.app.output import words
from qsdlab.app.output.stacks import sheets_of
from qsdlab.app.run import dose, rig_checks
from qsdlab.app.run.series import Schedule
from qsdlab.app.run.variation import Variation, varied
from qsdlab.app.selftest.sounds import loudest_db
from qsdlab.core.analysis.results import ShortCircuit
from qsdlab.core.files.calibration_table import read_points
from qsdlab.core.files.recording import read_recording
from qsdlab.core.playback.exposure import exposure
from qsdlab.core.playback.loop import BONE, LEFT, Loop
from qsdlab.core.settings.rig import Rig
from support import synth

QUIET = {"noise_uv": 0, "alpha_uv": 0, "mains_uv": 0, "bursts_per_min": 0, "amplifier_noise_nv": 1}
WIRED = Rig(name="booth").changed(audio={"bone": 3, "bone_transducer": "B71"}, simulator=QUIET)
# At full scale, the earphone gives 110 dB SPL and the vibrator 120 dB FL.
AIR = {
    "device": "", "transducer": "", "date": "2026-02-03",
    "points": [{"ear": "left", "frequency_hz": 1000, "reading_db_spl": 110}],
    "references_db": {"1000": 7, "noise-1000": 13},
}  # fmt: skip
FORCE = {
    "device": "", "transducer": "B71", "outputs": [3], "date": "2026-02-04",
    "points": [{"ear": "bone", "frequency_hz": 1000, "level_db_fs": -30, "reading_db_fl": 90}],
    "references_db": {"1000": 42.5, "noise-1000": 48.5},
}  # fmt: skip
BOTH = WIRED.changed(calibration=AIR, bone_calibration=FORCE)


def tone(ear, level_db=-40, level_unit="FS", **others):
    sound = {"ear": ear, "level_db": level_db, "level_unit": level_unit}
    return synth.protocol(tones=[sound], sweep_s=2, sweeps=2, analysis={"noise_bins": 20}, **others)


def rms_db(samples):
    """Re a full-scale sine."""
    return 10 * np.log10(2 * np.mean(samples.astype(float) ** 2))


@pytest.fixture
def record(tmp_path):
    def run(protocol, rig=WIRED, **options):
        folder = tmp_path / f"run-{len(list(tmp_path.glob('run-*')))}"
        return qsdlab.record(protocol, folder, rig, fast=True, seed=1, **options)

    return run


@pytest.mark.parametrize(("ear", "column", "db"), [("left", 0, 57 - 110), ("bone", 2, 92.5 - 120)])
def test_each_transducer_goes_by_its_own_calibration(ear, column, db, tmp_path):
    qsdlab.render(tone(ear, 50, "HL"), tmp_path / "a.wav", BOTH)
    sound = soundfile.read(tmp_path / "a.wav")[0]
    assert rms_db(sound[:, column]) == pytest.approx(db, abs=0.01)
    assert not np.delete(sound, column, 1).any()


@pytest.mark.parametrize(
    ("protocol", "rig", "said"),
    [
        (tone("bone"), Rig(), "audio.bone is not set"),
        (tone("bone", 50, "HL"), WIRED.changed(calibration=AIR), "calibrated vibrator"),
        (tone("left", 50, "HL"), WIRED.changed(bone_calibration=FORCE), "calibrated rig"),
        (tone("bone", 50, "SPL"), BOTH, "has no SPL"),
        (tone("bone", 10, "SL"), BOTH, "threshold_bone_db"),
        (tone("bone", -15), WIRED.changed(audio={"max_level_db": -20}), "bone output.*cap"),
        (tone("bone", -25), WIRED.changed(audio={"bone_max_level_db": -30}), "bone_max_level_db"),
        (tone("bone"), BOTH.changed(bone_calibration={"references_db": {"1000": 7}}), "doubtful"),
    ],
)
def test_a_sound_is_refused(protocol, rig, said):
    with pytest.raises(InputError, match=said):
        Loop(protocol, rig)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"audio": {"sync": 3}}, "output of their own"),
        ({"audio": {"bone": 4}}, "calibrate again"),
        ({"audio": {"bone_transducer": "B81"}}, "calibrate again"),
        ({"calibration": FORCE}, "move them to bone_calibration"),
        ({"bone_calibration": AIR | {"outputs": [3]}}, "move them to calibration"),
        ({"calibration": {"points": AIR["points"] + FORCE["points"]}}, "readings apart"),
        ({"bone_calibration": {"points": [AIR["points"][0] | {"ear": "bone"}]}}, "reading_db_fl"),
    ],
)
def test_a_rig_is_refused(changes, said):
    with pytest.raises(InputError, match=said):
        BOTH.changed(**changes)


def test_the_vibrator_counts_on_top_of_the_earphones():
    # 70 dB HL is 77 dB SPL from an earphone, and covered ears hear bone 15 dB better at 1 kHz.
    alone = exposure(Loop(tone("bone", 70, "HL"), BOTH))
    assert alone.level_dba == pytest.approx(92, abs=1)
    assert alone.is_high
    noise = {"ear": "bone", "centre_hz": 1000, "level_db": 54, "level_unit": "HL"}
    air, masked = (Loop(tone("left", 75, "HL", masking=each), BOTH) for each in (None, noise))
    assert not exposure(air).is_high
    assert exposure(masked).level_dba == pytest.approx(88, abs=1)


def test_an_uncalibrated_vibrator_is_named_and_hides_no_loud_earphone():
    rig = WIRED.changed(calibration=AIR)
    risk = dose.assess([Loop(tone("left", 95, "SPL", masking={"ear": "bone"}), rig)], "")
    assert risk.consent_reasons
    assert "vibrator is not calibrated" in risk.summary
    assert dose.assess([Loop(tone("bone"), rig)], "").summary.startswith("Not calibrated")


def test_the_self_test_is_harmless_through_the_vibrator():
    assert loudest_db(WIRED.changed(bone_calibration=FORCE)) == pytest.approx(85 - 100)
    assert loudest_db(WIRED.changed(audio={"bone_max_level_db": -33})) == -33


@pytest.mark.parametrize(("tested", "other"), [("left", "bone"), ("bone", "left")])
def test_a_pass_covers_only_its_own_transducer(tested, other):
    passed = ShortCircuit("pass", 1, 2, 20, "")
    # The earphones were tested before the rig had a vibrator.
    rig_checks.keep_verdict(Loop(tone(tested), WIRED if tested == "bone" else Rig()), 2560, passed)
    covered = [tone(tested), tone(other), tone(tested, masking={"ear": other})]
    states = [rig_checks.coverage(Loop(each, WIRED), 2560).has_passed for each in covered]
    assert states == [True, False, False]


def test_a_series_through_both_is_not_forecast_as_covered_by_one_pass():
    rig_checks.keep_verdict(Loop(tone("left"), WIRED), 2560, ShortCircuit("pass", 1, 2, 20, ""))

    def is_covered(*ears):
        protocol = tone("left", series={"ears": ears})
        lines = forecast(protocol, WIRED, "", Schedule.of(protocol, WIRED, ""), False).lines
        return any(line.startswith("Covered") for line in lines)

    assert (is_covered("left"), is_covered("left", "bone")) == (True, False)


@pytest.mark.parametrize("name", ["mlr-40", "assr-80", "aespa-noise", "click-threshold"])
def test_every_kind_plays_through_it_alone(name):
    protocol = varied(qsdlab.load_protocol(name), Variation(ear="bone"))
    peaks = abs(Loop(protocol, WIRED).mixed(np.arange(48_000))).max(0)
    assert np.flatnonzero(peaks).tolist() == [BONE]


def test_both_cochleae_answer_past_a_conductive_loss(record, tmp_path):
    plugged = WIRED.changed(simulator={"conductive_loss_db": {"left": {1000: 70}}})
    normal, by_air = record(tone("left")), record(tone("left"), plugged)
    by_bone = record(tone("bone"), plugged)
    assert (normal.detected.all(), by_air.detected.any()) == (True, False)
    assert by_bone.amplitude_nv == pytest.approx(2 * normal.amplitude_nv, rel=0.1)
    assert sheets_of([normal, by_bone])[0].ears == ["left", "bone"]
    qsdlab.report([normal, by_bone], tmp_path / "report.pdf")
    qsdlab.export(by_bone.origin.path, tmp_path / "bids", subject="A")
    sidecar = json.loads(next((tmp_path / "bids").rglob("*_eeg.json")).read_text("utf-8"))
    assert sidecar["QsdlabCondition"]["ear"] == "bone"
    assert "the bone vibrator" in sidecar["TaskDescription"]


def test_the_earphones_tube_is_not_taken_from_the_vibrator(record):
    tubed = WIRED.changed(audio={"tube_delay_ms": 1})
    assert Loop(tone("left", masking={"ear": "bone"}), tubed).tube_delay_ms == 1
    folder = record(tone("bone"), tubed).origin.path
    assert read_recording(Path(folder)).info.tube_delay_ms == 0
    mixed = synth.protocol(tones=[{"ear": "bone"}, {"ear": "left", "modulation_hz": 80}])
    with pytest.raises(InputError, match="two runs"):
        Loop(mixed, tubed)


@pytest.mark.parametrize(("ear", "output", "db"), [("left", LEFT, -57), ("bone", BONE, -31.5)])
def test_narrow_band_noise_has_its_band_and_level_and_never_repeats(ear, output, db):
    noise = {"ear": ear, "centre_hz": 1000, "level_db": 40, "level_unit": "HL"}
    loop = Loop(tone("right", masking=noise), BOTH)
    sound = loop.render(0, 8 * loop.frames)[:, output]
    assert rms_db(sound) == pytest.approx(db, abs=0.2)
    frequency_hz, power = signal.welch(sound, 48_000, nperseg=9600)
    inside = power[(frequency_hz > 880) & (frequency_hz < 1135)]  # a third is 891 to 1122 Hz
    assert inside.sum() > 0.99 * power.sum()
    assert inside[5:-5].min() > 0.5 * inside.max()
    assert abs(np.corrcoef(sound[: -loop.frames], sound[loop.frames :])[0, 1]) < 0.05


def test_the_level_of_narrow_noise_in_a_short_loop_is_alike_in_every_run():
    noise = {"centre_hz": 250, "level_db": -10}
    protocol = qsdlab.load_protocol("abr-250").changed(masking=noise, stimulus={"level_db": -90})
    assert np.ptp([exposure(Loop(protocol, BOTH, seed)).level_dba for seed in range(5)]) < 1


def test_sal_tells_a_cochlear_loss_from_a_conductive_one(tmp_path):
    def shift_db(kind):
        rig = WIRED.changed(simulator={kind: {"left": {1000: 40}}})
        series = {"levels_db": list(range(-65, -24, 10))}
        noise = {"ear": "bone", "centre_hz": 1000, "level_db": -61}  # 30 dB over threshold
        runs = [
            qsdlab.record_series(
                tone("left", masking=each, series=series), tmp_path / f"{kind}-{n}", rig,
                fast=True, seed=10 * n,
            )
            for n, each in enumerate((None, noise))
        ]  # fmt: skip
        assert "891–1122 Hz" in words.methods(runs[1][0])
        assert [len(each.rows) for each in sheets_of(runs[0] + runs[1], pooled=True)] == [5, 5]
        quiet, masked = qsdlab.threshold(runs[0] + runs[1]).thresholds
        assert masked.track == f"{quiet.track}, in noise of 891–1122 Hz by bone at -61 dB FS"
        sheets = sheets_of(runs[0] + runs[1])
        assert [each.is_behind(masked) for each in sheets] == [False, True]
        assert [each.is_behind(quiet) for each in sheets] == [True, False]
        return masked.softest_present_db - quiet.softest_present_db

    assert (shift_db("conductive_loss_db"), shift_db("hearing_loss_db")) == (30, 0)


def test_a_vibrators_table_is_read_as_force(tmp_path):
    (tmp_path / "a.csv").write_text("Frequency (Hz),Bone (dB FL)\n1000,90\n")
    (point,), _ = read_points(tmp_path / "a.csv", -30)
    assert (point.ear, point.reading_db_fl, point.reading_db_spl) == ("bone", 90, None)
    (tmp_path / "a.csv").write_text("Frequency (Hz),Bone (dB SPL)\n1000,90\n")
    with pytest.raises(InputError, match="force levels"):
        read_points(tmp_path / "a.csv", -30)


def test_the_window_calibrates_it_apart_and_records_through_it(user):
    session, record = user.window.session, user.window.record
    assert not record.settings.ears["bone"].isVisible()
    session.rig = before = WIRED.changed(calibration=AIR)
    page = user.go(user.window.calibration)
    page.transducer.setCurrentIndex(1)
    page.transducer.textActivated.emit("Bone vibrator")
    assert page.readings.rows()[2] == ["1000", ""]
    page.readings.item(2, 1).setText("90")
    page.readings.setCurrentCell(2, 1)
    user.click(page.play)
    assert [voice.output for voice in session.probe.loop.voices] == [BONE]
    user.click(page.save)
    user.settle()
    assert session.rig.calibration == before.calibration
    assert session.rig.bone_calibration.points == BOTH.bone_calibration.points
    user.go(record)
    user.click(record.settings.ears["bone"])
    assert {sound.ear for sound in session.protocol.sounds} == {"bone"}
