"""The real PortAudio, on JACK's dummy card. A loaded computer causes real dropouts there."""

import itertools
import json
import signal
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

import qsdlab
from qsdlab.core.files.recording import read_recording
from qsdlab.core.playback.loop import LEFT, SYNC, Loop
from qsdlab.core.reanalysis import run_through
from qsdlab.core.stream.blocks import PAUSED, Gap
from support.devices import (
    CARD_RIG,
    CLICKS,
    PERIOD_FRAMES,
    assert_one_peak_at_zero,
    child,
    recorded_s,
    wait_for,
)


@pytest.fixture(scope="class", params=[("interpreter", 1), ("disk", 5)], ids=lambda stall: stall[0])
def stalled(request, record, class_path):
    what, seconds = request.param
    for attempt in itertools.count():
        folder = class_path / f"{what}-{attempt}"
        with record(runner=("-m", "support.stall", what, seconds), out=folder.name) as run:
            assert run.wait(60) == 0
            assert "stalled" in run.stdout.read()
        stored = read_recording(folder)
        # JACK drops out by itself now and then. A stall that did harm would do so every time.
        if not stored.events or attempt == 4:
            return SimpleNamespace(folder=folder, stored=stored, result=qsdlab.analyze(folder))


class TestALoopedBackClickThroughAStall:
    def test_has_no_gap(self, stalled):
        assert not stalled.stored.events

    def test_is_one_peak_at_zero(self, stalled):
        assert_one_peak_at_zero(stalled.result)

    def test_keeps_every_sweep(self, stalled):
        assert stalled.result.sweeps_accepted == 5

    def test_is_not_marked_as_simulated(self, stalled):
        assert not stalled.result.simulated

    def test_has_its_delay_measured(self, stalled):
        assert stalled.result.timing.delay_source == "measured"
        assert stalled.result.timing.delay_ms == pytest.approx(PERIOD_FRAMES / 48, abs=0.01)

    def test_gives_the_live_result_again(self, stalled):
        live = json.loads((stalled.folder / "result.json").read_text())
        assert live["channels"]["Ear"]["residual_noise_nv"] == stalled.result.residual_noise_nv[0]

    def test_is_stored_frame_for_frame_as_it_was_sent(self, stalled):
        stored = stalled.stored
        loop = Loop(stored.origin.protocol, stored.origin.rig)
        lead = loop.played.lead_frames
        count = stored.samples - 4800  # the sound fades at the end
        sent = loop.render(-lead, count - PERIOD_FRAMES, with_sync=True, started=-lead)
        heard = stored.read(PERIOD_FRAMES, count).data
        np.testing.assert_allclose(heard, 100 * sent[:, [LEFT, SYNC]], atol=1e-4)


@pytest.fixture(scope="class", params=["sync", "no-sync"])
def dropped(request, record, class_path):
    has_sync, folder = request.param == "sync", class_path / request.param
    rig, inputs = CARD_RIG, 2
    if not has_sync:
        rig = rig.replace("sync = 3", f"delay_ms = {PERIOD_FRAMES / 48}").replace("sync = 5", "")
        inputs = 1
    with record("--sweeps", 6, rig=rig, out=folder.name) as run:
        wait_for(lambda: recorded_s(folder, 48_000, inputs) > 1.2)
        run.send_signal(signal.SIGSTOP)
        subprocess.run(["sleep", "0.3"], check=True)
        run.send_signal(signal.SIGCONT)
        assert run.wait(60) == 0, run.stderr.read()
    return SimpleNamespace(has_sync=has_sync, folder=folder, result=qsdlab.analyze(folder))


class TestADropout:
    def test_is_stored_as_a_gap(self, dropped):
        assert any(isinstance(event, Gap) for event in read_recording(dropped.folder).events)

    def test_is_counted_in_the_result(self, dropped):
        assert dropped.result.timing.gaps >= 1

    def test_leaves_a_warning_of_the_stated_delay_only_without_sync(self, dropped):
        is_warned = any("stated delay" in warning for warning in dropped.result.warnings)
        assert is_warned != dropped.has_sync

    def test_lets_no_misaligned_sweep_into_the_average(self, dropped):
        assert_one_peak_at_zero(dropped.result)
        assert dropped.result.residual_noise_nv[0] < 5


@pytest.fixture(scope="class")
def stopped(record, class_path):
    """The disk stalls for 2 s, and Stop is pressed half way through."""
    with record("--sweeps", 50, runner=("-m", "support.stall", "disk-then-stop", 2)) as run:
        assert run.wait(60) == 0
        stalled_at = int(run.stdout.read().split("stalled at")[1].split()[0])
    stored = read_recording(class_path / "out")
    last_sound = np.flatnonzero(stored.read(0, stored.samples).data[:, 1])[-1]
    return SimpleNamespace(stored=stored, stalled_at=stalled_at, last_sound=last_sound)


class TestStopDuringADiskStall:
    def test_ends_the_sound_then(self, stopped):
        assert (stopped.last_sound - stopped.stalled_at) / 48_000 == pytest.approx(1, abs=0.4)

    def test_keeps_the_eeg(self, stopped):
        assert (stopped.stored.samples - stopped.stalled_at) / 48_000 > 1.7

    def test_is_stored_where_it_happened(self, stopped):
        assert stopped.stored.events[-1].sample <= stopped.last_sound

    def test_leaves_the_response_whole(self, stopped, class_path):
        assert_one_peak_at_zero(qsdlab.analyze(class_path / "out"))


def test_a_second_stream_is_timed_by_the_sync_signal_through_a_pause(record, class_path):
    with record(rig=CARD_RIG + 'device = "system"\n', runner=("-m", "support.pausing")) as run:
        assert run.wait(60) == 0, run.stderr.read()
        assert "paused: 0.000" in run.stdout.read()
    stored, sweeps = read_recording(class_path / "out"), []
    assert stored.info.own_clock
    result = run_through(stored, placed=sweeps)
    assert_one_peak_at_zero(result)
    resumed = max(gap.sample for gap in stored.events if gap.reason == PAUSED)
    assert sweeps[0].start < resumed < sweeps[-1].start
    # One lost sample would break the timing. JACK's own dropouts are declared.
    assert result.timing.gaps <= sum(gap.reason != PAUSED for gap in stored.events)


@pytest.fixture(scope="class")
def orphaned(record, jack, class_path):
    with record("--sweeps", 200) as run:
        wait_for(lambda: recorded_s(class_path / "out", 48_000, 2) > 1)
        jack.kill()
        return SimpleNamespace(status=run.wait(30), said=run.stderr.read())


class TestWhenTheServerDies:
    def test_the_run_counts_as_cut_short(self, orphaned):
        assert orphaned.status == 1

    def test_the_user_is_told_plainly(self, orphaned):
        assert "stopped delivering" in orphaned.said
        assert "Traceback" not in orphaned.said

    def test_the_data_is_kept(self, orphaned, class_path):
        assert read_recording(class_path / "out").samples > 48_000


class TestDevices:
    def test_are_listed(self, jack):
        with child("-m", "qsdlab", "devices") as listing:
            assert "system" in listing.stdout.read()

    @pytest.mark.parametrize(
        ("right", "wrong", "said"),
        [('"system"', '"sistem"', "system (JACK"), ("Ear = 3", "Ear = 9", "no channel '9'")],
    )
    def test_what_is_missing_is_refused_before_a_run(self, record, class_path, right, wrong, said):
        with record(rig=CARD_RIG.replace(right, wrong)) as run:
            assert run.wait(30) == 2
            assert said in run.stderr.read()
        assert not (class_path / "out").exists()


@pytest.fixture(scope="class")
def heard(jack, class_path):
    with child("-m", "support.tone_ends") as run:
        said, errors = run.communicate(timeout=40)
    assert said, errors
    return json.loads(said)


class TestATone:
    def test_is_silenced_at_once(self, heard):
        assert heard["silenced"]["lasted_ms"] < 100

    def test_fades_at_a_normal_end(self, heard):
        assert 15 < heard["closed"]["fading_ms"] < 50

    def test_with_the_sync_signal_gives_the_cards_delay(self, heard):
        assert heard["delay_ms"] == pytest.approx(PERIOD_FRAMES / 48, abs=0.01)


def test_a_run_is_timed_by_a_copy_of_its_own_sound(record, class_path):
    """Input 3 is the EEG and input 4 the copy, so the clicks go to both ears."""
    rig = CARD_RIG.replace("sync = 3", 'sync_signal = "stimulus"').replace("sync = 5", "sync = 4")
    with record(rig=rig, protocol=CLICKS.replace("level_db", 'ear = "both"\nlevel_db')) as run:
        assert run.wait(60) == 0, run.stderr.read()
    result = qsdlab.analyze(class_path / "out")
    assert result.timing.delay_ms == pytest.approx(PERIOD_FRAMES / 48, abs=0.01)
    assert_one_peak_at_zero(result)


def test_a_paused_card_is_silent_and_then_goes_on_in_time(record, class_path):
    with record(runner=("-m", "support.pausing"), out="paused") as run:
        said, errors = run.communicate(timeout=90)
    assert run.returncode == 0, errors
    assert "paused: 0.000" in said
    result = qsdlab.analyze(class_path / "paused")
    assert result.sweeps_accepted >= 4  # of 5; JACK drops out by itself now and then
    assert_one_peak_at_zero(result)


def test_a_bone_vibrator_gets_its_own_output_and_the_earphones_nothing(record, class_path):
    rig = CARD_RIG.replace("sync = 3", "sync = 3\nbone = 4")
    rig = rig.replace("Ear = 3", "Bone = 6, Left = 3, Right = 4")
    protocol = CLICKS.replace("level_db = -20", 'level_db = -20\near = "bone"')
    with record("--sweeps", 2, rig=rig, protocol=protocol, out="bone") as run:
        run.wait(60)
    stored = read_recording(class_path / "bone")
    peaks_uv = abs(stored.info.referenced(stored.read(0, stored.samples).data)).max(0)
    np.testing.assert_allclose(peaks_uv, [10, 0, 0], atol=0.01)
