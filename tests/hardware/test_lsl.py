"""The real liblsl, confined to loopback by `support`."""

import time
import uuid
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest

import qsdlab
from qsdlab import InputError, RunError
from qsdlab.core.files.recording import read_recording
from qsdlab.core.playback.loop import Loop
from qsdlab.core.reanalysis import run_through
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stream.blocks import PAUSED, Block, Gap, Tick
from qsdlab.core.stream.trouble import Cause
from qsdlab.hardware.lsl import Amplifier
from support.devices import CLICKS, LSL_RIG, child, wait_for


def outlet(name, rate_hz=500, form="float32", unit="uV", scaling_factor=""):
    about = pylsl.StreamInfo(name, "Data", 3, rate_hz, form, name)
    channels = about.desc().append_child("channels")
    for label in ("Cz", "M1", "M2"):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
        channel.append_child_value("scaling_factor", scaling_factor)
    return pylsl.StreamOutlet(about)


def amplifier(name, **eeg):
    rig = Rig().changed(audio={"device": "unused"}, eeg={"source": "lsl", "stream": name, **eeg})
    made = Amplifier(Loop(qsdlab.load_protocol("mlr-40"), rig))
    made.start()
    return made


def read_until(source, kind, seconds=10):
    items = []
    wait_for(
        lambda: items.extend(source.read()) or any(isinstance(i, kind) for i in items), seconds
    )
    return next(item for item in items if isinstance(item, kind))


@pytest.fixture(scope="class")
def name():
    return f"amp-{uuid.uuid4().hex[:8]}"


@pytest.mark.parametrize(
    ("form", "unit", "given", "scale_uv"),
    [
        ("double64", "volts", "", 1e6),
        ("int8", "-6", "", 1),
        ("int16", "", "0.5 uV", 0.5),
        ("int32", "mV", "", 1e3),
        ("int64", "microvolts", "", 1),
    ],
)
def test_every_numeric_format_arrives_in_microvolts(name, form, unit, given, scale_uv):
    sender = outlet(name, form=form, unit=unit)
    source = amplifier(
        name, unit=given, channels={"Vertex": "cz", "Across": ["M1", 3]}, reference="M1"
    )
    sender.push_sample([1, -2, 3], 123.0)
    block = read_until(source, Block)
    source.close()
    np.testing.assert_allclose(block.data, np.array([[1, -2, 3]]) * scale_uv)
    assert block.stamps_s.tolist() == [123.0]
    assert source.info.montage == {"Vertex": [0, 1], "Across": [1, 2]}


@pytest.mark.parametrize(("given", "step_uv"), [("", 0.1), ("0.5 uV", 0.5)])
def test_counts_are_scaled_by_the_streams_factor_or_else_by_the_user(name, given, step_uv):
    sender = outlet(name, form="int16", unit="microvolts", scaling_factor="0.100000")
    source = amplifier(name, unit=given)
    sender.push_sample([10, 20, 30])
    block = read_until(source, Block)
    source.close()
    np.testing.assert_allclose(block.data[0], step_uv * np.array([10, 20, 30]), rtol=1e-6)


@pytest.mark.parametrize(
    ("stream", "channels", "said"),
    [("nothing", {}, "Choose from.*{name}"), ("", {"Fz": "Fz"}, "Cz, M1, M2"), ("", {}, "no unit")],
    ids=["stream", "channel", "unit"],
)
def test_what_is_unknown_gets_a_message(name, stream, channels, said):
    sender = outlet(name, unit="")
    with pytest.raises(InputError, match=said.format(name=name)):
        amplifier(stream or name, channels=channels)
    del sender


@pytest.fixture(scope="class")
def seen(name):
    """One stream stalls, goes on, vanishes, returns, and at last returns at another rate."""
    seen = SimpleNamespace()
    sender = outlet(name)
    source = amplifier(name)
    began_s = time.monotonic()
    read_until(source, Gap)
    seen.stall_noticed_s, seen.stall_trouble = time.monotonic() - began_s, source.trouble

    sender.push_sample([1, 2, 3])
    seen.block_after_stall, seen.trouble_after_stall = read_until(source, Block), source.trouble

    del sender
    seen.gap_at_vanishing = read_until(source, Gap, 3)
    sender = outlet(name)
    items = []
    wait_for(lambda: sender.push_sample([4, 5, 6]) or items.extend(source.read()) or items, 12)
    seen.block_after_return = items[0]

    del sender
    read_until(source, Gap, 3)
    sender = outlet(name, rate_hz=1000)
    with pytest.raises(RunError) as seen.refusal:
        read_until(source, Block, 12)
    source.close()
    return seen


class TestAnUnreliableStream:
    def test_a_stall_is_noticed_soon(self, seen):
        assert seen.stall_noticed_s < 3

    def test_a_stall_is_a_trouble(self, seen, name):
        assert seen.stall_trouble.cause is Cause.STREAM_STALLED
        assert f"'{name}' has stalled" in str(seen.stall_trouble)

    def test_the_next_sample_ends_the_trouble(self, seen):
        assert seen.trouble_after_stall is None

    def test_vanishing_makes_a_gap_after_the_last_sample(self, seen):
        assert seen.gap_at_vanishing.sample == 1

    def test_the_count_of_samples_never_jumps(self, seen):
        assert seen.block_after_stall.start == 0
        assert seen.block_after_return.start == 1

    def test_a_return_at_another_rate_ends_the_run(self, seen):
        assert "came back changed" in str(seen.refusal.value)


def test_a_silent_stream_is_given_up_only_outside_a_pause(name, monkeypatch):
    monkeypatch.setattr("qsdlab.hardware.lsl._GIVE_UP_S", 0.2)
    sender = outlet(name)
    source, began_s = amplifier(name), time.monotonic()
    wait_for(lambda: source.read(is_paused=True) or time.monotonic() > began_s + 0.3)
    with pytest.raises(RunError, match="sent nothing"):
        read_until(source, Block)
    assert time.monotonic() > began_s + 0.45
    source.close()
    del sender


def slow_clicks(top_hz):
    """The clicks, in a band that the amplifier's 2 kHz can hold."""
    return CLICKS.replace("3000]", f"{top_hz}]").replace("[-10, 30]", "[-100, 150]")


@pytest.fixture(scope="class")
def amplifier_process(jack):
    with child("-m", "support.amplifier") as process:
        assert process.stdout.readline() == "ready\n"
        yield process


@pytest.fixture(scope="class")
def result(finished, class_path):
    return qsdlab.analyze(class_path / "out")


@pytest.fixture
def peak_ms(result):
    return result.time_ms[result.waveform_uv[0].argmax()]


class LslRun:
    """What holds of any run with sound through JACK and EEG through LSL. `finished` runs it."""

    def test_each_sample_has_its_stamp(self, finished, class_path):
        samples = read_recording(class_path / "out").samples
        assert (class_path / "out" / "stamps.f64").stat().st_size == 8 * samples

    def test_the_sounds_ticks_are_stored(self, finished, class_path):
        assert any(isinstance(event, Tick) for event in read_recording(class_path / "out").events)


class TestAPausedRunWithSync(LslRun):
    @pytest.fixture(scope="class")
    @classmethod
    def finished(cls, amplifier_process, record, class_path):
        rig = LSL_RIG.replace('"Ear" }', '"Ear", Index = "Index" }') + "publish_markers = true\n"
        with record(rig=rig, protocol=slow_clicks(500), runner=("-m", "support.pausing")) as run:
            found = pylsl.resolve_byprop("name", "qsdlab", timeout=20)[0]
            inlet, pulled = pylsl.StreamInlet(found, recover=False), []
            with suppress(pylsl.util.LostError):  # at the run's end
                while (marker := inlet.pull_sample(10))[0]:
                    pulled.append(marker)
            assert run.wait(90) == 0, run.stderr.read()
            assert "paused: 0.000" in run.stdout.read()
        stored, sweeps = read_recording(class_path / "out"), []
        run_through(stored, placed=sweeps)
        resumed = max(e.sample for e in stored.events if isinstance(e, Gap) and e.reason == PAUSED)
        return SimpleNamespace(
            index=stored.read(0, stored.samples).data[:, 1],
            stamps_s=np.fromfile(class_path / "out" / "stamps.f64", "<f8"),
            resumed=resumed,
            later=[round(each.start) for each in sweeps if each.start > resumed],
            markers=[marker for marker, _ in pulled],
            marked_s=np.array([stamp_s for _, stamp_s in pulled]),
        )

    def test_samples_are_missing_only_at_the_declared_gap(self, finished):
        jumps = np.flatnonzero(np.diff(finished.index) != 1) + 1
        assert jumps.tolist() == [finished.resumed]

    def test_sweeps_come_from_both_sides_of_it(self, finished, result):
        assert 0 < len(finished.later) < result.sweeps_accepted

    def test_the_click_is_at_its_own_time(self, peak_ms):
        assert peak_ms == pytest.approx(0.05, abs=0.11)

    def test_the_click_has_its_size(self, result):
        # 10 µV for 0.1 ms, through a band of 400 Hz.
        assert result.waveform_uv.max() == pytest.approx(2 * 400 * 1e-4 * 10, rel=0.1)

    def test_a_marker_is_published_at_each_sweep(self, finished, result):
        assert finished.markers == [["S1"]] * len(finished.markers)
        later_s = finished.marked_s[finished.marked_s > finished.stamps_s[finished.resumed]]
        assert np.diff(later_s[:3]) == pytest.approx([result.sweep_s] * 2, abs=0.1)

    def test_the_sweep_that_is_played_again_is_marked_again(self, finished):
        began_s = finished.stamps_s[finished.later[0]]
        assert abs(finished.marked_s - began_s).min() < 0.25  # the next is 0.5 s away


class TestARunWithoutSync(LslRun):
    @pytest.fixture(scope="class")
    @classmethod
    def finished(cls, amplifier_process, record):
        with record(rig=LSL_RIG.replace('sync = "Aux"', ""), protocol=slow_clicks(260)) as run:
            assert run.wait(90) == 0, run.stderr.read()
            return SimpleNamespace(warned=run.stderr.read())

    def test_the_user_is_warned(self, finished):
        assert "Timing by stamps" in finished.warned

    def test_it_is_timed_by_stamps(self, result):
        assert result.timing.method == "time stamps"

    def test_no_absolute_latency_is_claimed(self, result):
        assert not result.timing.absolute_latency_known

    def test_the_click_is_a_little_late(self, peak_ms):
        assert 0 < peak_ms < 100


@pytest.fixture(scope="class")
def simulated(jack, class_path):
    rig, out = class_path / "rig.toml", class_path / "out"
    rig.write_text(LSL_RIG.replace('{ Ear = "Ear" }', "{}").replace("Aux", "Sync"))
    simulate = ("simulate", "abr-250", "--stream", "bench-amp", "--seed", 1)
    with child("-u", "-m", "qsdlab", *simulate) as amp:
        announced = amp.stdout.readline()
        with child(
            "-m", "qsdlab", "record", "abr-250", "--sweeps", 6, "--rig", rig, "--out", out
        ) as run:
            assert run.wait(60) == 0, run.stderr.read()
    return SimpleNamespace(announced=announced, result=qsdlab.analyze(out))


class TestTheSimulatorAsAnAmplifier:
    def test_says_that_it_is_simulated(self, simulated):
        assert "SIMULATED" in simulated.announced

    def test_marks_what_is_recorded_from_it(self, simulated):
        assert simulated.result.simulated

    def test_offers_only_its_eeg_as_channels(self, simulated):
        assert simulated.result.channels == ("Cz",)

    def test_gives_sweeps(self, simulated):
        assert simulated.result.sweeps_accepted >= 2


def test_an_amplifier_that_loses_samples_is_blamed_and_not_the_cable(record):
    with child("-m", "support.amplifier", 24, 45) as amp:
        assert amp.stdout.readline() == "ready\n"
        with record("--sweeps", 50, rig=LSL_RIG, protocol=slow_clicks(500)) as run:
            said = next(line for line in run.stderr if "samples" in line or "cable" in line)
    assert "amplifier is losing samples" in said
