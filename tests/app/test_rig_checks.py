"""Short-circuit verdicts, and the runs that they cover."""

import json

import numpy as np
import pytest
import soundfile

import qsdlab
from qsdlab import InputError
from qsdlab.app.run import rig_checks
from qsdlab.core.analysis.cover import Cover
from qsdlab.core.analysis.results import ShortCircuit
from qsdlab.core.files.settings import write_settings
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from support import synth
from support.lab import replay_of

RATE_HZ = 2560  # the simulator's
ASSR = qsdlab.load_protocol("assr-40")


def keep(loop, verdict):
    rig_checks.keep_verdict(loop, RATE_HZ, ShortCircuit(verdict, 1, 2, 20, ""))


def cover(loop):
    return rig_checks.coverage(loop, RATE_HZ)


def test_a_pass_in_the_terminal_covers_the_next_run(cli, tmp_path):
    assert not cover(Loop(ASSR, Rig())).has_passed
    assert cli("check", "assr-40", "--out", tmp_path / "a", "--fast", "--seed", 1)[0] == 0
    assert json.loads((tmp_path / "a" / "result.json").read_text())["verdict"] == "pass"
    assert "Covered by" in qsdlab.record(ASSR, tmp_path / "b", sweeps=1, fast=True).origin.rig_check


def test_a_failure_in_the_terminal_is_found_again_and_warns_the_next_run(cli, tmp_path):
    leaky = tmp_path / "leaky.toml"
    write_settings(leaky, Rig().changed(simulator={"rectified_uv": 100}))
    assert cli("check", "assr-40", "--rig", leaky, "--out", tmp_path / "a", "--fast")[0] == 1
    status, said, _ = cli("analyze", tmp_path / "a", "--short-circuit", "--out", tmp_path / "b")
    assert status == 1
    assert "FAIL" in said
    assert "FAILED" in qsdlab.record(ASSR, tmp_path / "c", leaky, sweeps=1, fast=True).warnings[0]


@pytest.mark.parametrize(
    ("tone", "audio", "is_covered"),
    [
        ({}, {}, True),
        ({"level_db": -50}, {}, True),
        ({"level_db": -29}, {}, False),
        ({"carrier_hz": 500}, {}, False),
        ({}, {"transducer": "other"}, False),
    ],
)
def test_a_pass_covers_its_own_rig_and_stimulus_at_its_level_and_below(tone, audio, is_covered):
    keep(Loop(ASSR, Rig()), "pass")
    protocol = ASSR.changed(tones=[ASSR.tones[0].table() | tone])
    assert cover(Loop(protocol, Rig().changed(audio=audio))).has_passed == is_covered


@pytest.fixture
def sound(tmp_path):
    """Gives the loop of a sound file, at a level and with an analysis."""
    soundfile.write(tmp_path / "s.wav", np.sin(np.arange(200.0)) / 2, 48_000)

    def loop(level_db, **analysis):
        stimulus = {"type": "file", "file": str(tmp_path / "s.wav"), "level_db": level_db}
        return Loop(synth.protocol(stimulus=stimulus, analysis=analysis), Rig())

    return loop


def test_a_failure_at_a_higher_level_voids_a_pass(sound):
    keep(sound(-10), "pass")
    assert cover(sound(-11)).has_passed
    keep(sound(-10), "fail")
    assert cover(sound(-11)).has_failed


def test_a_later_pass_lifts_a_failure_in_its_own_window_only(sound):
    keep(sound(-10), "fail")
    keep(sound(-11), "pass")
    assert cover(sound(-11)).has_passed
    assert cover(sound(-11, window_ms=(0, 150))).has_failed


def test_a_failure_in_another_window_voids_a_pass(sound):
    keep(sound(-11), "pass")
    keep(sound(-11, window_ms=(0, 150)), "fail")
    assert cover(sound(-11)).has_failed


def test_another_sound_in_the_file_voids_a_pass(sound, tmp_path):
    keep(sound(-11), "pass")
    soundfile.write(tmp_path / "s.wav", np.sin(np.arange(200.0) / 70) / 2, 48_000)
    assert not cover(sound(-11)).has_passed


def test_a_test_is_not_replayed_as_a_run(tmp_path):
    qsdlab.check(ASSR, tmp_path / "test", sweeps=1, fast=True)
    with pytest.raises(InputError, match="with no subject"):
        qsdlab.record(ASSR, tmp_path / "run", replay_of(tmp_path / "test"), fast=True)


@pytest.mark.parametrize(
    ("text", "has_failed"),
    [
        ("No passed short-circuit test covers this rig, stimulus and level.", False),
        ("Covered by the short-circuit test passed on 2026-12-01.", False),
        (
            "This rig and stimulus FAILED the short-circuit test on 2026-12-01. A response may be "
            "artifact.",
            True,
        ),
        (
            "This rig and stimulus FAILED the short-circuit test on 2026-12-01, at a higher level. "
            "A response may be artifact.",
            True,
        ),
    ],
)
def test_a_stored_cover_reads_as_it_was_written(text, has_failed):
    assert str(Cover.from_stored(text)) == text
    assert Cover.from_stored(text).has_failed == has_failed
