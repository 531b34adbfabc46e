from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qsdlab import InputError
from qsdlab.core.clocks.markers import MarkerClock
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stimuli.played import Played
from qsdlab.core.stream.blocks import Block, Tick
from qsdlab.core.stream.trouble import Cause
from support import synth, trials


def response_error(result):
    return synth.error(result.waveform_uv[0], synth.wavelet_uv(result.time_ms / 1000))


@pytest.fixture(
    scope="module",
    params=[
        (512, 100, 2400),
        (512, -100, 120),
        (2048, 100, 120),
        (2048, -100, 120),
        (48_000, 100, 20),
    ],
    ids=lambda case: "{} Hz, {} ppm, {} s".format(*case),
)
def drifting(request):
    rate_hz, ppm, seconds = request.param
    result, errors_s = trials.by_sync_signal(
        0, rate_hz, ppm, seconds, 0.4 * seconds, gain=1000 * ppm
    )
    return SimpleNamespace(result=result, errors_s=errors_s, ppm=ppm)


class TestTheSyncSignalThroughDriftLossAndCrosstalk:
    def test_places_every_sweep_within_20_us(self, drifting):
        assert abs(drifting.errors_s).max() < 20e-6

    def test_gives_the_response(self, drifting):
        assert response_error(drifting.result) < 0.02

    def test_measures_the_drift(self, drifting):
        assert drifting.result.timing.drift_ppm == pytest.approx(drifting.ppm, abs=1)

    def test_counts_the_loss_as_one_gap(self, drifting):
        assert drifting.result.timing.gaps == 1

    def test_rejects_only_the_sweeps_around_the_loss(self, drifting):
        assert 1 <= drifting.result.sweeps_rejected <= 3

    def test_knows_the_absolute_latency(self, drifting):
        assert drifting.result.timing.absolute_latency_known


@pytest.mark.parametrize(
    ("rate_hz", "low_pass_hz", "high_pass_hz"),
    [(250, 83, 1), (2048, 100, 0.5), (16_000, 3000, 100), (8000, 1500, 300)],
)
def test_an_amplifiers_filters_shift_all_sweeps_alike(rate_hz, low_pass_hz, high_pass_hz):
    result, errors_s = trials.by_sync_signal(
        1, rate_hz, 50, 40, 20, -3e-3, 0.02, low_pass_hz=low_pass_hz, high_pass_hz=high_pass_hz
    )
    assert np.ptp(errors_s) < 40e-6
    assert result.sweeps_accepted >= 19


@settings(max_examples=15)
@given(st.floats(-200, 200), st.floats(4, 20), st.integers(0, 1000))
def test_wherever_a_loss_falls_no_sweep_is_misplaced(ppm, loss_at_s, seed):
    result, errors_s = trials.by_sync_signal(seed, 1024, ppm, 30, loss_at_s)
    assert abs(errors_s).max() < 20e-6
    assert response_error(result) < 0.02
    assert result.sweeps_accepted >= 12


def synced(signal, rate_hz=1000, seconds=30, change=None, **stream):
    protocol = synth.transient(sweeps=1000)
    loop = Loop(protocol, Rig().changed(audio={"sync_signal": signal}))
    time_s = np.arange(seconds * rate_hz) / rate_hz - loop.played.length_s - 0.0202
    time_s = change(time_s) if change else time_s * (1 + 80e-6)
    if signal == "code":
        sync = synth.amplified(
            loop.sync_samples(np.arange(2 * loop.frames)), rate_hz, time_s, 300, linear_phase=True
        )
    else:
        sync = 254.0 + (time_s % loop.played.length_s < 0.01)
    eeg = np.c_[synth.periodic(synth.wavelet_uv, loop.played, time_s), sync]
    line = synth.pipeline(protocol, synth.stream(rate_hz, timing=signal, sync=1, **stream))
    return line, eeg


@pytest.fixture(scope="module")
def cable():
    """The state while a sync cable is out, from 10 to 20 s, and at the end."""
    line, eeg = synced("code", own_clock=True)
    eeg[10_000:20_000] = np.random.default_rng(0).normal(0, 1e-3, (10_000, 2))
    out = SimpleNamespace(result=synth.feed(line, eeg[:13_000]), trouble=line.clock.trouble)
    result = synth.feed(line, eeg[13_000:], start=13_000)
    return SimpleNamespace(out=out, back=SimpleNamespace(result=result, trouble=line.clock.trouble))


class TestASyncCableThatComesOut:
    def test_is_reported(self, cable):
        assert cable.out.trouble.cause is Cause.NO_SYNC_CODE
        assert "No sync signal" in str(cable.out.trouble)

    def test_stops_the_average(self, cable):
        assert cable.out.result.sweeps_accepted <= 9

    def test_is_no_trouble_once_it_is_back(self, cable):
        assert cable.back.trouble is None

    def test_lets_the_average_go_on_once_it_is_back(self, cable):
        assert cable.back.result.sweeps_accepted > cable.out.result.sweeps_accepted

    def test_leaves_the_response_whole(self, cable):
        assert response_error(cable.back.result) < 0.01


def test_a_dropout_that_changes_the_delay_is_measured_again():
    line, eeg = synced("code", change=lambda time_s: time_s - 0.0107 * (time_s > 12))
    assert synth.feed(line, eeg[:11_000]).timing.delay_ms == pytest.approx(20.2, abs=0.02)
    result = synth.feed(line, eeg[11_000:], start=11_000)
    assert result.timing.delay_ms == pytest.approx(30.9, abs=0.02)
    assert response_error(result) < 0.01


def test_two_devices_in_one_stream_are_followed_if_their_clocks_differ():
    line, eeg = synced("code", two_devices=True)
    assert response_error(synth.feed(line, eeg)) < 0.01


def test_frequent_small_losses_are_not_blamed_on_the_cable():
    line, eeg = synced("code", change=lambda time_s: time_s + time_s // 0.7 / 100, own_clock=True)
    causes = set()
    for at in range(0, len(eeg), 500):
        synth.feed(line, eeg[at : at + 500], start=at)
        causes.add(line.clock.trouble and line.clock.trouble.cause)
    assert causes == {None, Cause.NOT_LINED_UP}


@pytest.fixture(scope="module", params=["code", "pulses"])
def with_a_loss(request):
    def fed(block):
        line, eeg = synced(
            request.param,
            rate_hz=4000,
            seconds=20,
            change=lambda time_s: np.delete(time_s, range(40_000, 40_037)),
            own_clock=True,
        )
        return synth.feed(line, eeg, block)

    return SimpleNamespace(whole=fed(None), in_blocks=fed(97))


class TestSyncWithLostSamples:
    def test_gives_one_result_in_any_block_size(self, with_a_loss):
        np.testing.assert_allclose(
            with_a_loss.whole.waveform_uv, with_a_loss.in_blocks.waveform_uv, atol=1e-9
        )

    def test_gives_the_response(self, with_a_loss):
        assert response_error(with_a_loss.whole) < 0.02

    def test_counts_one_gap(self, with_a_loss):
        assert with_a_loss.whole.timing.gaps == 1


@pytest.fixture(
    scope="module", params=[(1, None), (2, None), (1, (15_000, 15_012)), (2, (9000, 9002))], ids=str
)
def stamped(request, data):
    run, loss = request.param
    result, errors_s = trials.by_stamps(run, trials.muse_irregularity_s(run), loss=loss)
    return SimpleNamespace(result=result, errors_s=errors_s, losses=1 if loss else 0)


class TestStampsAsIrregularAsRealOnes:
    def test_keep_95_percent_of_40_hz(self, stamped):
        assert stamped.result.amplitude_nv[0, 0] > 950

    def test_state_their_jitter_within_a_factor_of_two(self, stamped):
        assert 0.5 < stamped.result.timing.jitter_ms / (1000 * stamped.errors_s.std()) < 2

    def test_place_every_sweep_within_1_ms(self, stamped):
        assert abs(stamped.errors_s).max() < 1e-3

    def test_show_a_gap_only_at_a_loss(self, stamped):
        assert stamped.result.timing.gaps == stamped.losses

    def test_claim_no_absolute_latency(self, stamped):
        assert not stamped.result.timing.absolute_latency_known


@settings(max_examples=20)
@given(st.sampled_from([-7200, 3600]), st.integers(3000, 6000), st.integers(0, 99))
def test_stamps_that_jump_by_hours_misplace_nothing(jump_s, at, seed):
    stray_s = np.random.default_rng(seed).normal(0, 0.003, 9000) + jump_s * (np.arange(9000) > at)
    result, errors_s = trials.by_stamps(seed, stray_s)
    assert abs(errors_s).max() < 2e-3
    assert 3 <= result.sweeps_accepted <= at / 512


@given(st.floats(300.1, 2000), st.floats(-300, 300), st.integers(30, 200), st.integers(5, 200))
def test_rounded_markers_are_fitted_and_a_loss_splits_them(length, ppm, count, lost):
    true = 100.3 + length * (1 + ppm / 1e6) * np.arange(2 * count)
    true[count:] -= lost
    clock = MarkerClock(synth.stream(1000), Played(round(48 * length)), np.rint(true))
    sweeps = list(iter(clock.next_sweep, None))
    assert len(sweeps) == 2 * count - 3
    assert max(abs(true - sweep.start).min() for sweep in sweeps) < 0.8
    assert max(abs(sweep.length / length - 1 - ppm / 1e6) for sweep in sweeps) < 0.1 / length


def test_the_first_marker_starts_sweep_0_and_a_missing_one_keeps_the_count():
    marks = 300 + 1000.0 * np.delete(np.arange(12), 6)
    clock = MarkerClock(synth.stream(1000), Played(48_000), marks)
    starts = {sweep.number: round(sweep.start) for sweep in iter(clock.next_sweep, None)}
    assert starts == {number: 300 + 1000 * number for number in (1, 2, 3, 4, 8, 9, 10, 11)}


@pytest.mark.parametrize(
    "marks",
    [
        np.arange(50) * 1010.0,
        np.arange(50) * 500.0,
        np.random.default_rng(0).uniform(500, 1500, 50).cumsum(),
    ],
)
def test_markers_that_do_not_fit_the_loop_are_refused(marks):
    with pytest.raises(InputError, match="do not fit the loop"):
        MarkerClock(synth.stream(1000), Played(48_000), marks)


def test_a_clock_that_never_locks_says_so():
    line = synth.pipeline(synth.transient(), synth.stream(500, timing="stamps", own_clock=True))
    for second in range(9):
        assert bool(line.clock.trouble) == (second >= 7)
        line.push(
            Block(
                500 * second, np.zeros((500, 1), np.float32), (500 * second + np.arange(500)) / 512
            )
        )
        line.push(Tick(500 * second + 500, 48_000 * second, second))
    assert "stated 500 Hz" in str(line.clock.trouble)


def test_a_loop_too_short_for_the_sync_code_is_refused():
    short = synth.transient({"intervals_ms": [30]}, band_hz=(30, 200), window_ms=(0, 20))
    with pytest.raises(InputError, match="100 ms or more"):
        synth.pipeline(short, synth.stream(1000, timing="code", sync=1))


def timing_of_stamps(stray_s):
    result, _ = trials.by_stamps(0, stray_s)
    return result.timing


def test_the_stated_highest_frequency_is_at_most_half_the_rate():
    assert timing_of_stamps(np.random.default_rng(0).normal(0, 1e-4, 9000)).max_frequency_hz == 128


def test_the_stated_highest_frequency_keeps_95_percent():
    random = np.random.default_rng(0)
    shaky = timing_of_stamps(random.normal(0, 0.02, 9000))
    cycles = random.normal(0, shaky.max_frequency_hz * shaky.jitter_ms / 1000, 100_000)
    assert shaky.max_frequency_hz < 128
    assert np.cos(2 * np.pi * cycles).mean() == pytest.approx(0.95, abs=0.002)
