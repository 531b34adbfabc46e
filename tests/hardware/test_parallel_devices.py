"""Parallel tracks through the real PortAudio and liblsl. A loaded computer causes real dropouts."""

import json
import signal
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import qsdlab
from qsdlab.core.files.recording import read_recording
from qsdlab.core.reanalysis import run_through
from support.devices import CARD_RIG, LSL_RIG, PERIOD_FRAMES, child, recorded_s, wait_for

RIG = CARD_RIG.replace("{ Ear = 3 }", "{ Left = 3, Right = 4 }")
NO_SYNC = RIG.replace("sync = 3", f"delay_ms = {PERIOD_FRAMES / 48}").replace("sync = 5", "")
# A cable follows the sound's sign, so it shows a track only through what is regressed on: its size.
TRACKS = """
sweeps = 14

[[tracks]]
type = "audio"
file = "{left}"
regressor = "rectified"
level_db = -20

[[tracks]]
type = "audio"
file = "{right}"
regressor = "rectified"
level_db = -20
ear = "right"

[analysis]
band_hz = [100, 1500]
window_ms = [-10, 30]
"""


@pytest.fixture(scope="class")
def protocol(class_path):
    """Two files of upright clicks at random times, so that each is its own rectified waveform."""
    paths = {ear: class_path / f"{ear}.wav" for ear in ("left", "right")}
    for seed, path in enumerate(paths.values()):
        onsets = np.random.default_rng(seed).random(14 * 48_000) < 100 / 48_000
        soundfile.write(path, np.convolve(onsets, np.ones(5), "same") / 4, 48_000)
    return TRACKS.format(**paths)


def assert_one_peak_at_zero(result, track, channel):
    found = result.tracks[track]
    wave = found.waveform_uv[channel]
    assert abs(found.time_ms[wave.argmax()]) <= 0.1
    assert abs(wave[abs(found.time_ms) > 1.5]).max() < 0.15 * wave.max()


@pytest.fixture(scope="class", params=["sync", "no-sync"])
def dropped(request, record, class_path, protocol):
    has_sync, folder = request.param == "sync", class_path / request.param
    with record(rig=RIG if has_sync else NO_SYNC, protocol=protocol, out=folder.name) as run:
        wait_for(lambda: recorded_s(folder, 48_000, 2 + has_sync) > 5.5)
        run.send_signal(signal.SIGSTOP)
        subprocess.run(["sleep", "1.3"], check=True)
        run.send_signal(signal.SIGCONT)
        assert run.wait(60) == 0, run.stderr.read()
    return SimpleNamespace(folder=folder, result=qsdlab.analyze(folder))


class TestTwoLoopedBackTracksThroughADropout:
    def test_have_a_gap_and_sweeps_after_it(self, dropped):
        assert dropped.result.timing.gaps >= 1
        assert dropped.result.sweeps_accepted >= 5

    @pytest.mark.parametrize(("track", "channel"), [("left-left", 0), ("right-right", 1)])
    def test_each_give_one_peak_at_zero(self, dropped, track, channel):
        assert_one_peak_at_zero(dropped.result, track, channel)

    def test_keep_to_their_own_channels(self, dropped):
        own, other = abs(dropped.result.tracks["left-left"].waveform_uv).max(1)
        assert other < 0.02 * own

    def test_give_the_live_result_again(self, dropped):
        live = json.loads((dropped.folder / "result.json").read_text())["tracks"]["left-left"]
        assert live["channels"]["Left"]["bound_nv"] == dropped.result.bound_nv[0, 0]


def test_a_killed_run_opens(record, class_path, protocol):
    with record(rig=RIG, protocol=protocol) as run:
        wait_for(lambda: recorded_s(class_path / "out", 48_000, 3) > 10)
        run.kill()
    assert_one_peak_at_zero(qsdlab.analyze(class_path / "out"), "left-left", 0)


def test_a_track_is_timed_over_lsl(jack, record, class_path, protocol):
    with child("-m", "support.amplifier") as amplifier:
        assert amplifier.stdout.readline() == "ready\n"
        slow = protocol.replace("[100, 1500]", "[30, 300]")
        with record(rig=LSL_RIG, protocol=slow) as run:
            assert run.wait(60) == 0, run.stderr.read()
    found = qsdlab.analyze(class_path / "out").tracks["left-left"]
    assert abs(found.time_ms[found.waveform_uv[0].argmax()]) <= 0.3


def test_a_search_changes_its_level_at_the_sweep_that_the_recording_states(record, class_path):
    """A bare cable is no subject, so the search falls silent."""
    search = "tracks = [{}]\n[search]\nstart_db = -40\nminutes = 0.3\n"
    with record(rig=RIG, protocol=search) as run:
        assert run.wait(90) == 0, run.stderr.read()
    stored, sweeps = read_recording(class_path / "out"), []
    run_through(stored, placed=sweeps)
    stated = [stored.played.levels.levels_db(each.number)[0] for each in sweeps]
    inside = [(round(each.start) + 480, round(each.start) + 47_000) for each in sweeps]
    peaks_uv = np.array([abs(stored.read(*span).data[:, 0]).max() for span in inside])
    assert set(stated) == {-40, None}
    assert ((peaks_uv > 0.99) == np.equal(stated, -40)).all()
