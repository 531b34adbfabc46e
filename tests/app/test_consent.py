"""Consent and dose."""

import sys

import pytest

import qsdlab
from qsdlab import InputError
from qsdlab.app.run import dose
from qsdlab.core.files.settings import write_settings
from qsdlab.core.playback.loop import Loop
from support import synth
from support.lab import CALIBRATED, POINT, tone

REFUSED, DONE = 2, 0  # exit statuses
IN_BOTH_EARS = synth.protocol(tones=[{"level_db": -20, "ear": "both"}], sweep_s=2)


@pytest.fixture
def record_loud(cli, tmp_path):
    write_settings(tmp_path / "p.toml", tone(95))
    write_settings(tmp_path / "r.toml", CALIBRATED)
    words = ("record", tmp_path / "p.toml", "--rig", tmp_path / "r.toml", "--fast")
    return lambda *more: cli(*words, "--out", tmp_path / "run", *more)


def test_the_terminal_refuses_a_high_level_and_says_how_to_go_on(record_loud, tmp_path):
    status, _, said = record_loud()
    assert status == REFUSED
    assert "95 dBA" in said
    assert "--consent" in said
    assert not (tmp_path / "run").exists()


def test_the_consent_flag_lets_a_high_level_play(record_loud):
    assert record_loud("--consent")[0] == DONE


@pytest.mark.parametrize(("answer", "status"), [("", REFUSED), ("yes", DONE)])
def test_the_terminal_asks_at_the_keyboard(record_loud, monkeypatch, answer, status):
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: answer)
    assert record_loud()[0] == status


def test_a_run_is_booked_to_its_own_visit_alone(tmp_path):
    qsdlab.record(tone(112, 20), tmp_path, CALIBRATED, fast=True, subject="S1", consent=True)
    sounded_s, allowed_s = 42.5, 480 * 60 / 2 ** ((112 - 85) / 3)
    assert dose.visit_percent("s1", True) == pytest.approx(100 * sounded_s / allowed_s, rel=0.03)
    assert dose.visit_percent("S2", True) == 0
    assert dose.visit_percent("S1", simulated=False) == 0


@pytest.mark.parametrize(("subject", "is_over"), [("S1", True), ("S2", False)])
def test_a_visit_over_100_percent_needs_consent(subject, is_over):
    dose.DoseEntry(Loop(tone(112), CALIBRATED), "S1").book(sounded_s=42.5)
    reasons = dose.assess([Loop(tone(84, 6000), CALIBRATED)], subject).consent_reasons
    assert ["daily sound dose" in reason for reason in reasons] == ([True] if is_over else [])


def test_the_terminal_warns_of_a_strobe(cli, tmp_path):
    assert "epilepsy" in cli("record", "visual-15", "--out", tmp_path, "--sweeps", 1, "--fast")[2]


@pytest.mark.parametrize(
    "protocol", [IN_BOTH_EARS, tone(105).changed(masking={"level_db": -60, "ear": "right"})]
)
def test_sound_in_an_uncalibrated_ear_lifts_no_guard(protocol):
    risk = dose.assess([Loop(protocol, CALIBRATED)], "")
    assert "level is high" in risk.consent_reasons[0]
    assert "estimated" in risk.summary


def test_no_consent_lifts_the_limit_on_the_peak():
    calibration = {
        "points": [POINT | {"reading_db_spl": 160}],
        "confirmed": ["left 1000 Hz = 160 dB SPL at 0 dB FS"],
    }
    with pytest.raises(InputError, match="no consent lifts"):
        dose.assess([Loop(IN_BOTH_EARS, CALIBRATED.changed(calibration=calibration))], "")


@pytest.mark.parametrize(
    "audio", [{"left": 2, "right": 1}, {"device": "other"}, {"transducer": "other"}]
)
def test_a_calibration_does_not_follow_a_change_of_wiring(audio):
    with pytest.raises(InputError, match="calibrate again"):
        CALIBRATED.changed(audio=audio)
