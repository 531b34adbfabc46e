"""The real liblsl, confined to loopback by `support`."""

import time
import uuid

import numpy as np
import pylsl
import pytest

import qsdlab
from qsdlab import InputError, RunError
from qsdlab.core.files.recording import read_recording
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stream.blocks import Block, Gap
from qsdlab.hardware.lsl import Amplifier
from support.devices import LSL_RIG, child, wait_for


def outlet(name, rate_hz=500, form="float32", unit="uV"):
    about = pylsl.StreamInfo(name, "Data", 3, rate_hz, form, name)
    channels = about.desc().append_child("channels")
    for label in ("Cz", "M1", "M2"):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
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


@pytest.fixture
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


def test_unknown_streams_channels_and_units_get_a_message(name):
    sender = outlet(name, unit="")
    with pytest.raises(InputError, match=f"Choose from.*{name}"):
        amplifier("nothing")
    with pytest.raises(InputError, match="Cz, M1, M2"):
        amplifier(name, channels={"Fz": "Fz"})
    with pytest.raises(InputError, match="no unit"):
        amplifier(name)
    del sender


def test_a_stream_that_stalls_vanishes_or_returns_changed_is_noticed(name):
    sender = outlet(name)
    source = amplifier(name)
    began_s = time.monotonic()
    read_until(source, Gap)
    assert time.monotonic() - began_s < 3
    assert "stalled" in str(source.trouble)
    sender.push_sample([1, 2, 3])
    assert read_until(source, Block).start == 0
    assert not source.trouble

    del sender
    assert read_until(source, Gap, 3).sample == 1
    sender = outlet(name)
    items = []
    wait_for(lambda: sender.push_sample([4, 5, 6]) or items.extend(source.read()) or items, 12)
    assert items[0].start == 1

    del sender
    read_until(source, Gap, 3)
    sender = outlet(name, rate_hz=1000)
    with pytest.raises(RunError, match="came back changed"):
        read_until(source, Block, 12)
    source.close()


@pytest.mark.parametrize("has_sync", [True, False])
def test_sound_through_jack_and_eeg_through_lsl(jack, clicks, tmp_path, has_sync):
    rig = LSL_RIG + "publish_markers = true\n" if has_sync else LSL_RIG.replace('sync = "Aux"', "")
    (tmp_path / "rig.toml").write_text(rig)
    band = "[100, 500]" if has_sync else "[100, 260]"
    clicks.write_text(
        clicks.read_text().replace("[100, 3000]", band).replace("[-10, 30]", "[-100, 150]")
    )
    with child("-m", "support.amplifier") as amp:
        assert amp.stdout.readline() == "ready\n"
        with child(
            "-m",
            "qsdlab",
            "record",
            clicks,
            "--rig",
            tmp_path / "rig.toml",
            "--out",
            tmp_path / "out",
        ) as run:
            if has_sync:
                inlet = pylsl.StreamInlet(
                    pylsl.resolve_byprop("name", "qsdlab", timeout=20)[0], recover=False
                )
                marks = [inlet.pull_sample(10) for _ in range(3)]
                inlet.close_stream()
            assert run.wait(90) == 0, run.stderr.read()
            warned = run.stderr.read()
    result = qsdlab.analyze(tmp_path / "out")
    peak_ms = result.time_ms[result.waveform_uv[0].argmax()]
    if has_sync:
        assert peak_ms == pytest.approx(0.05, abs=0.11)
        assert result.waveform_uv.max() == pytest.approx(2 * 400 * 1e-4 * 10, rel=0.1)
        assert [mark[0] for mark in marks] == [["S1"]] * 3
        assert np.diff([mark[1] for mark in marks]) == pytest.approx(result.sweep_s, abs=0.1)
    else:
        assert "Timing by stamps" in warned
        assert result.timing.method == "time stamps"
        assert not result.timing.absolute_latency_known
        assert 0 < peak_ms < 100
    stored = read_recording(tmp_path / "out")
    assert (tmp_path / "out" / "stamps.f64").stat().st_size == 8 * stored.samples
    assert any(hasattr(event, "offset_s") for event in stored.events)


def test_the_simulator_runs_as_an_amplifier_and_stays_marked(jack, tmp_path):
    (tmp_path / "rig.toml").write_text(
        LSL_RIG.replace('{ Ear = "Ear" }', "{}").replace("Aux", "Sync")
    )
    with child(
        "-u", "-m", "qsdlab", "simulate", "abr-250", "--stream", "bench-amp", "--seed", 1
    ) as amp:
        assert "SIMULATED" in amp.stdout.readline()
        with child(
            "-m",
            "qsdlab",
            "record",
            "abr-250",
            "--sweeps",
            6,
            "--rig",
            tmp_path / "rig.toml",
            "--out",
            tmp_path / "out",
        ) as run:
            assert run.wait(60) == 0, run.stderr.read()
    result = qsdlab.analyze(tmp_path / "out")
    assert result.simulated
    assert result.channels == ("Cz",)
    assert result.sweeps_accepted >= 2
