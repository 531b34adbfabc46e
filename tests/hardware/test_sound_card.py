"""The real PortAudio, on JACK's dummy card. A loaded computer causes real dropouts there."""

import itertools
import json
import signal
import subprocess

import numpy as np
import pytest

import qsdlab
from qsdlab.core.files.recording import read_recording
from qsdlab.core.playback.loop import Loop
from qsdlab.core.stream.blocks import Gap
from support.devices import CARD_RIG, PERIOD_FRAMES, child, recorded_s, wait_for


@pytest.fixture
def record(jack, clicks, tmp_path):
    def start(*more, rig=CARD_RIG, runner=("-m", "qsdlab"), out="out"):
        (tmp_path / "rig.toml").write_text(rig)
        return child(
            *runner,
            "record",
            clicks,
            "--rig",
            tmp_path / "rig.toml",
            "--out",
            tmp_path / out,
            *more,
        )

    return start


def assert_one_peak_at_zero(result):
    wave = result.waveform_uv[0]
    assert abs(result.time_ms[wave.argmax()]) <= 0.1
    assert abs(wave[abs(result.time_ms) > 1]).max() < 0.15 * wave.max()
    # 10 µV for 0.1 ms, through a band of 2900 Hz.
    assert wave.max() == pytest.approx(2 * 2900 * 1e-4 * 10, rel=0.1)


@pytest.mark.parametrize("stall", [("interpreter", 1), ("disk", 5)])
def test_a_looped_back_click_is_one_peak_at_zero_and_a_stall_loses_no_frame(
    record, tmp_path, stall
):
    for attempt in itertools.count():
        with record(runner=("-m", "support.stall", *stall), out=f"out{attempt}") as run:
            assert run.wait(60) == 0
            assert "stalled" in run.stdout.read()
        stored = read_recording(tmp_path / f"out{attempt}")
        # JACK drops out by itself now and then. A stall that did harm would do so every time.
        if not stored.events or attempt == 4:
            break
    assert not stored.events
    loop = Loop(stored.origin.protocol, stored.origin.rig)
    lead = loop.played.lead_frames
    result = qsdlab.analyze(tmp_path / f"out{attempt}")
    assert_one_peak_at_zero(result)
    assert (result.sweeps_accepted, result.simulated, result.timing.delay_source) == (
        5,
        False,
        "measured",
    )
    assert result.timing.delay_ms == pytest.approx(PERIOD_FRAMES / 48, abs=0.01)
    live = json.loads((tmp_path / f"out{attempt}" / "result.json").read_text())
    assert live["channels"]["Ear"]["residual_noise_nv"] == result.residual_noise_nv[0]
    count = stored.samples - 4800  # the sound fades at the end
    sent = loop.render(-lead, count - PERIOD_FRAMES, with_sync=True, started=-lead)
    heard = stored.read(PERIOD_FRAMES, count).data
    np.testing.assert_allclose(heard, 100 * sent[:, [0, 3]], atol=1e-4)


@pytest.mark.parametrize("has_sync", [True, False])
def test_a_dropout_is_declared_and_no_misaligned_sweep_is_averaged(
    record, jack, tmp_path, has_sync
):
    rig = CARD_RIG.replace("sync = 3", f"delay_ms = {PERIOD_FRAMES / 48}").replace("sync = 5", "")
    with record("--sweeps", 6, rig=CARD_RIG if has_sync else rig) as run:
        wait_for(lambda: recorded_s(tmp_path / "out", 48_000, 1 + has_sync) > 1.2)
        run.send_signal(signal.SIGSTOP)
        subprocess.run(["sleep", "0.3"], check=True)
        run.send_signal(signal.SIGCONT)
        assert run.wait(60) == 0, run.stderr.read()
    assert any(isinstance(event, Gap) for event in read_recording(tmp_path / "out").events)
    result = qsdlab.analyze(tmp_path / "out")
    assert result.timing.gaps >= 1
    assert any("stated delay" in warning for warning in result.warnings) != has_sync
    assert_one_peak_at_zero(result)
    assert result.residual_noise_nv[0] < 5


def test_stop_during_a_disk_stall_ends_the_sound_then_and_keeps_the_eeg(record, tmp_path):
    with record("--sweeps", 50, runner=("-m", "support.stall", "disk-then-stop", 2)) as run:
        assert run.wait(60) == 0
        stalled = int(run.stdout.read().split("stalled at")[1].split()[0])
    stored = read_recording(tmp_path / "out")
    last_sound = np.flatnonzero(stored.read(0, stored.samples).data[:, 1])[-1]
    assert (last_sound - stalled) / 48_000 == pytest.approx(1, abs=0.4)
    assert (stored.samples - stalled) / 48_000 > 1.7
    assert stored.events[-1].sample <= last_sound
    assert_one_peak_at_zero(qsdlab.analyze(tmp_path / "out"))


def test_a_second_stream_is_timed_by_the_sync_signal(record, tmp_path):
    with record("--sweeps", 4, rig=CARD_RIG + 'device = "system"\n') as run:
        assert run.wait(60) == 0, run.stderr.read()
    assert read_recording(tmp_path / "out").info.own_clock
    assert_one_peak_at_zero(qsdlab.analyze(tmp_path / "out"))


def test_when_the_server_dies_the_user_is_told_and_the_data_is_kept(record, jack, tmp_path):
    with record("--sweeps", 200) as run:
        wait_for(lambda: recorded_s(tmp_path / "out", 48_000, 2) > 1)
        jack.kill()
        assert run.wait(30) == 1
        said = run.stderr.read()
    assert "stopped delivering" in said
    assert "Traceback" not in said
    assert read_recording(tmp_path / "out").samples > 48_000


def test_devices_are_listed_and_a_missing_one_is_refused(record, tmp_path):
    with child("-m", "qsdlab", "devices") as listing:
        assert "system" in listing.stdout.read()
    for wrong, said in (('"system"', "system (JACK"), ("Ear = 3", "no channel '9'")):
        with record(
            rig=CARD_RIG.replace(wrong, '"sistem"' if "sys" in wrong else "Ear = 9")
        ) as run:
            assert run.wait(30) == 2
            assert said in run.stderr.read()
        assert not (tmp_path / "out").exists()


def test_silence_is_immediate_and_a_normal_end_fades(jack, tmp_path):
    (tmp_path / "rig.toml").write_text(CARD_RIG)
    script = f"""
import time, numpy as np, qsdlab
from qsdlab.app.run.bench import Bench, tone_loop
from qsdlab.hardware import portaudio
from qsdlab.hardware.card import Card
rig = qsdlab.load_rig({str(tmp_path / "rig.toml")!r})
ear = Card(None, portaudio.find_device("system", "JACK", "inputs"), (3,))
ear.start()
for end in ("silence", "close"):
    card = Card(tone_loop(rig, 1000, -20))
    card.start()
    time.sleep(0.3)
    ear.take()
    getattr(card, end)()
    time.sleep(0.4)
    heard = ear.take()[:, 0]
    peaks = abs(heard[: len(heard) // 48 * 48]).reshape(-1, 48).max(1)
    print(np.flatnonzero(np.r_[1, peaks])[-1], ((peaks > 0.005) & (peaks < 0.095)).sum())
    card.close()
ear.close()
bench = Bench(tone_loop(rig), listen=True)
while bench.delay_ms is None and not bench.done.wait(0.1): pass
print(bench.delay_ms)
bench.stop()
"""
    with child("-c", script) as run:
        said, errors = run.communicate(timeout=40)
    assert len(said.split()) == 5, errors
    silenced_ms, _, _, fading_ms, delay_ms = map(float, said.split())
    assert silenced_ms < 100
    assert 15 < fading_ms < 50
    assert delay_ms == pytest.approx(PERIOD_FRAMES / 48, abs=0.01)
