"""The real PortAudio through ALSA, on a private PulseAudio server with one stereo card."""

import time
from types import SimpleNamespace

import pytest

import qsdlab
from qsdlab.core.files.recording import read_recording
from qsdlab.hardware import portaudio
from support.devices import CLICKS, PULSE_RIG, assert_one_peak_at_zero, child

NO_SYNC_RIG = PULSE_RIG.replace("sync = 2\n", "").replace('input_device = "default"\n', "")


def recorded(folder, rig):
    (folder / "rig.toml").write_text(rig)
    (folder / "clicks.toml").write_text(CLICKS)
    words = (
        "record",
        folder / "clicks.toml",
        "--rig",
        folder / "rig.toml",
        "--out",
        folder / "out",
    )
    with child("-m", "qsdlab", *words) as run:
        _, said = run.communicate(timeout=60)
    return SimpleNamespace(status=run.returncode, said=" ".join(said.split()), out=folder / "out")


class TestOneEarAndSyncUnderTwoNames:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls, pulse, class_path):
        run = recorded(class_path, PULSE_RIG)
        assert run.status == 0, run.said
        return run

    def test_gives_one_peak_at_zero(self, run):
        assert_one_peak_at_zero(qsdlab.analyze(run.out))

    def test_has_its_delay_measured(self, run):
        assert qsdlab.analyze(run.out).timing.delay_source == "measured"

    def test_gives_the_ear_nothing_between_the_clicks(self, run):
        stored = read_recording(run.out)
        ear_uv = stored.read(0, stored.samples).data[:, 0]
        assert (ear_uv != 0).mean() < 0.03  # 250 clicks a second, of 5 frames each

    def test_warns_of_the_mixer(self, run):
        assert "system's volume" in run.said


class TestARigWithNoSync:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls, pulse, class_path):
        return recorded(class_path, NO_SYNC_RIG)

    def test_reaches_its_end(self, run):
        assert run.status == 0, run.said

    def test_takes_no_start_up_flag_for_a_dropout(self, run):
        assert [gap for gap in read_recording(run.out).events if gap.sample < 4800] == []


def test_a_sync_output_that_the_mixer_would_fold_into_an_ear_is_refused(pulse, class_path):
    run = recorded(class_path, PULSE_RIG.replace("right = 0\nsync = 2", "sync = 4"))
    assert run.status == 2
    assert "could reach an ear" in run.said


def test_a_device_that_appears_is_found_without_a_restart(pulse):
    """A JACK server is the card that is plugged in."""
    code = """
from qsdlab.hardware import portaudio
from support.devices import jack_server

def has_card(devices):
    return any(device.name == "system" for device in devices)

print(has_card(portaudio.devices()))
with jack_server():
    print(has_card(portaudio.look_again()), has_card(portaudio.look_again()))
try:
    portaudio.look_again()
except ValueError as error:
    print(error)
"""
    with child("-c", code) as run:
        said, errors = run.communicate(timeout=40)
    assert run.returncode == 0, errors
    assert said.startswith("False\nTrue True\nThe JACK server has ended")


def test_a_driver_that_is_slow_to_load_is_waited_for(monkeypatch):
    monkeypatch.setattr(portaudio, "_ANSWER_S", 0.01)  # what any other call is given
    monkeypatch.setattr(portaudio, "_load", lambda: time.sleep(0.2) or "loaded")
    assert portaudio.libraries() == "loaded"
