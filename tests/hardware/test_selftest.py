"""`qsdlab selftest` on the real PortAudio."""

import json
import signal
import subprocess
import time
from types import SimpleNamespace

import pytest

from support.devices import CARD_RIG, PERIOD_FRAMES, PULSE_RIG, child


def selftest(folder, rig, meanwhile=lambda run: None):
    folder.mkdir(exist_ok=True)
    (folder / "rig.toml").write_text(rig)
    words = ("selftest", "--rig", folder / "rig.toml", "--out", folder)
    with child("-m", "support.short_selftest", *words) as run:
        meanwhile(run)
        said, errors = run.communicate(timeout=90)
    assert (folder / "selftest.json").exists(), errors
    findings = json.loads((folder / "selftest.json").read_bytes())["findings"]
    return SimpleNamespace(
        status=run.returncode,
        said=said,
        failed={finding["name"] for finding in findings if finding["verdict"] == "fail"},
        figures={finding["name"]: finding["figures"] for finding in findings},
    )


class TestOnJack:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls, jack, class_path):
        for attempt in range(5):  # JACK drops out by itself now and then
            run = selftest(class_path / str(attempt), CARD_RIG)
            if "dropouts" not in run.failed:
                break
        return run

    def test_passes(self, run):
        assert run.status == 0, run.said

    def test_measures_the_delay(self, run):
        delays_ms = run.figures["delay"]["delays_ms"]
        assert delays_ms == pytest.approx([PERIOD_FRAMES / 48] * 2, abs=0.01)

    def test_fails_with_no_cable(self, jack, class_path):
        run = selftest(class_path / "silent", CARD_RIG.replace("Ear = 3", "Ear = 1"))
        assert run.status == 1
        assert "Cable: FAIL" in run.said


class TestWithTooMuchGainAndAStall:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls, pulse, class_path):
        subprocess.run(["pactl", "set-source-volume", "card.monitor", "8.0"], check=True)

        def stall_in_the_steady_tone(run):
            next(line for line in run.stderr if line.startswith("50%"))  # the clicks are over
            time.sleep(6)
            run.send_signal(signal.SIGSTOP)
            time.sleep(0.3)
            run.send_signal(signal.SIGCONT)

        return selftest(class_path, PULSE_RIG, stall_in_the_steady_tone)

    def test_names_the_clipping(self, run):
        assert "Clipping: FAIL" in run.said

    def test_names_the_dropout(self, run):
        assert "Dropouts: FAIL" in run.said
