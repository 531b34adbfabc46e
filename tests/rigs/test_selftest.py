"""The self-test on a simulated card, with one fault planted at a time."""

import json

import numpy as np
import pytest

import qsdlab
from qsdlab import InputError
from qsdlab.app.selftest import procedure
from qsdlab.app.selftest.sounds import Tones
from qsdlab.core.playback.loop import BONE
from support import ROOT
from support.cable import RIG, findings, plug_in
from support.lab import POINT


def failed(found):
    return {name for name, finding in found.items() if finding.verdict == "fail"}


@pytest.fixture(scope="class")
def good(class_path):
    with pytest.MonkeyPatch.context() as patch:
        plug_in(patch, lambda frames: frames[:, 0] + 1e-4 * frames[:, 1], delays_frames=(26_400,))
        return qsdlab.selftest(RIG, class_path)


class TestAGoodCard:
    def figures(self, report, name):
        return next(finding.figures for finding in report.findings if finding.name == name)

    def test_passes_every_measure(self, good):
        assert {finding.verdict for finding in good.findings} == {"pass"}

    def test_has_its_delay_measured_though_that_is_over_a_loop(self, good):
        assert self.figures(good, "delay")["delays_ms"] == pytest.approx([550] * 3, abs=0.01)

    def test_has_its_crosstalk_measured(self, good):
        assert self.figures(good, "crosstalk")["crosstalk_db"] == pytest.approx(-80, abs=1)

    def test_has_its_gain_measured_at_every_level(self, good):
        assert self.figures(good, "linearity")["gains_db"] == pytest.approx([40] * 5, abs=0.05)

    def test_leaves_one_file(self, good, class_path):
        assert list(class_path.iterdir()) == [good.path]

    def test_writes_every_key_of_version_1(self, good):
        sample = json.loads((ROOT / "tests/samples/v1-selftest/selftest.json").read_bytes())
        written = json.loads(good.path.read_bytes())
        assert written.keys() >= sample.keys()
        assert written["findings"][0].keys() >= sample["findings"][0].keys()


def lose(frames, at_s, count):
    return np.delete(frames[:, 0], round(at_s * 48_000) + np.arange(count))


def mute(frames, at_s, count):
    return np.where(abs(np.arange(len(frames)) - at_s * 48_000) < count / 2, 0, frames[:, 0])


FAULTS = {
    "no cable": ({"path": lambda frames: 0 * frames[:, 0]}, {"cable"}),
    "the other output": ({"path": lambda frames: frames[:, 1]}, {"cable"}),
    "too much gain": ({"path": lambda frames: 6 * frames[:, 0]}, {"clipping", "linearity"}),
    "a lower rail": ({"path": lambda f: f[:, 0].clip(-0.15, 0.15)}, {"clipping", "linearity"}),
    "a compressor": ({"path": lambda frames: np.tanh(3 * frames[:, 0]) / 3}, {"linearity"}),
    "a reported dropout": ({"gap_at_s": 6}, {"dropouts"}),
    "one lost frame": ({"path": lambda frames: lose(frames, 6, 1)}, {"dropouts"}),
    "a lost buffer": ({"path": lambda frames: lose(frames, 6, 480)}, {"dropouts"}),
    "a muted buffer": ({"path": lambda frames: mute(frames, 6, 128)}, {"dropouts"}),
    "inverted": ({"path": lambda frames: -frames[:, 0]}, {"polarity"}),
    "mono sound": ({"path": lambda frames: frames[:, :2].mean(1)}, {"crosstalk"}),
    "a leak between inputs": ({"into_second": 0.01}, {"crosstalk"}),
    "an echo": ({"path": lambda f: f[:, 0] + 0.4 * np.roll(f[:, 0], 480)}, {"deconvolution"}),
    "a changing delay": ({"delays_frames": (960, 1216)}, {"delay"}),
    "two clocks": ({"ppm": 40}, {"drift"}),
    "44.1 kHz": ({"pace": 44_100 / 48_000}, {"rate"}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_under_its_own_name_and_no_other(fault, monkeypatch, tmp_path):
    card, names = FAULTS[fault]
    plug_in(monkeypatch, **card)
    rig = RIG.changed(audio={"delay_ms": None})
    assert failed(findings(tmp_path, rig)) == names


def test_a_wrong_stated_delay_is_given_the_right_one(monkeypatch, tmp_path):
    plug_in(monkeypatch)
    found = findings(tmp_path, RIG.changed(audio={"delay_ms": 12}))
    assert "audio.delay_ms = 20.00" in found["delay"].remedy


def test_a_changing_delay_passes_with_a_sync_input(monkeypatch, tmp_path):
    plug_in(monkeypatch, delays_frames=(960, 1216))
    rig = RIG.changed(audio={"right": 0, "sync": 2}, eeg={"sync": 3})
    assert failed(findings(tmp_path, rig)) == set()


@pytest.mark.parametrize("rate_hz", [250, 2000])
def test_a_slow_amplifier_passes_and_has_its_drift_measured(rate_hz, monkeypatch, tmp_path):
    plug_in(monkeypatch, rate_hz=rate_hz, ppm=100)
    found = findings(tmp_path)
    assert failed(found) == set()
    assert found["drift"].figures["drift_ppm"] == pytest.approx(100, abs=2)


def test_no_tone_is_played_until_the_cable_is_found(monkeypatch, tmp_path):
    loops = plug_in(monkeypatch, lambda frames: 0 * frames[:, 0])
    findings(tmp_path)
    assert not any(isinstance(loop, Tones) for loop in loops)


def test_a_vibrators_drive_that_leaks_into_an_earphone_fails(monkeypatch, tmp_path):
    plug_in(monkeypatch, lambda frames: frames[:, 0] + 0.01 * frames[:, BONE])
    found = findings(tmp_path, RIG.changed(audio={"bone": 4}))
    assert failed(found) == {"crosstalk"}
    assert found["crosstalk"].found == "-40 dB from the bone output."


CALIBRATION = {"device": "card", "transducer": "", "date": "2026-02-03", "points": [POINT]}


@pytest.mark.parametrize(
    ("changes", "most_db"),
    [({}, -12), ({"audio": {"max_level_db": -25}}, -25), ({"calibration": CALIBRATION}, 85 - 125)],
    ids=["by default", "a cap", "a calibration"],
)
def test_the_loudest_tone_keeps_to_the_rig(changes, most_db, monkeypatch, tmp_path):
    loops = plug_in(monkeypatch)
    findings(tmp_path, RIG.changed(**changes))
    peak = abs(loops[-1].render(0, 8 * 48_000)).max()
    assert 20 * np.log10(peak) == pytest.approx(most_db, abs=0.01)


def test_a_device_that_cannot_be_opened_fails_in_the_file(monkeypatch, tmp_path):
    def refuse(*_):
        raise InputError("No sound device 'card' was found.")

    plug_in(monkeypatch)
    monkeypatch.setattr(procedure, "open_source", refuse)
    assert "No sound device" in qsdlab.selftest(RIG, tmp_path).path.read_text("utf-8")


def test_the_simulator_is_refused(cli, tmp_path):
    status, _, said = cli("selftest", "--rig", "simulator", "--out", tmp_path)
    assert status == 2
    assert "real devices" in said
