"""Exactness, against EEG that is added up in the time domain."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from qsdlab import InputError
from qsdlab.core.kinds.registry import played
from qsdlab.core.sequence.band_filter import band_gain
from qsdlab.core.stream.blocks import Block, Gap
from qsdlab.core.stream.ring import Ring
from support import synth
from support.synth import analysed, error, transient, wavelet_uv


def eeg_for(settings, rate_hz, response=wavelet_uv, lasts_s=0.2):
    loop = played(settings, 50)
    time_s = synth.run_times(loop, settings.sweeps, rate_hz)
    return time_s, synth.overlapped(response, loop, time_s, lasts_s)


def truth(result):
    return wavelet_uv(result.time_ms / 1000)


@pytest.mark.parametrize("method", ["division", "least-squares"])
@pytest.mark.parametrize("rate_hz", [500, 512, 1000, 2048, 24_414.0625, 44_100, 48_000])
def test_a_known_response_comes_back_on_top_of_offset_and_drift(rate_hz, method):
    settings = transient(sweeps=5, method=method)
    time_s, eeg = eeg_for(settings, rate_hz)
    result = analysed(settings, np.c_[eeg, eeg + 20_000 + 10 * time_s, eeg - 150_000], rate_hz)
    assert result.sweeps_accepted == 5
    assert max(error(wave, truth(result)) for wave in result.waveform_uv) < 0.01


def test_the_filter_is_3_db_down_at_its_limits_and_flat_between():
    for low_hz, high_hz in ((8, 122), (100, 3000), (30, 120), (2, 30), (38, 42)):
        assert band_gain(np.array([low_hz, high_hz]), (low_hz, high_hz)) == pytest.approx(
            0.5**0.5, abs=1e-3
        )
        if high_hz > 3 * low_hz:
            assert (
                band_gain(np.linspace(2 * low_hz, 0.75 * high_hz), (low_hz, high_hz)).min() > 0.99
            )


def test_the_human_abr_comes_back_from_160_per_second(data):
    table = np.loadtxt(data / "human-abr" / "click-levels.csv", delimiter=",", skiprows=1)
    time_s = table[:, 0] / 1000
    ends = np.clip(np.minimum(time_s, time_s[-1] - time_s) / 0.001, 0, 1)
    settings = transient("abr-160", 4, band_hz=(100, 3000), window_ms=(0, 24))
    for column, wave_v_ms in ((6, 6.6), (5, 6.9), (4, 7.25), (3, 7.85)):
        spline = CubicSpline(time_s, table[:, column] * ends, extrapolate=False)
        eeg = eeg_for(settings, 20_000, lambda t, f=spline: np.nan_to_num(f(t)))[1]
        result = analysed(settings, eeg, 20_000)
        alone = np.fft.rfft(np.nan_to_num(spline(np.arange(50_000) / 50_000)))
        alone = np.fft.irfft(alone * band_gain(np.arange(len(alone)), (100, 3000)))
        assert error(result.waveform_uv[0], alone[: len(result.time_ms)]) < 0.01
        near = abs(result.time_ms - wave_v_ms) < 0.7
        assert result.time_ms[near][result.waveform_uv[0, near].argmax()] == pytest.approx(
            wave_v_ms, abs=0.15
        )


@pytest.mark.parametrize("intervals_ms", [[300, 410, 352, 333], [250, 250, 250]])
def test_with_no_overlap_the_result_is_the_plain_average(intervals_ms):
    settings = transient({"intervals_ms": intervals_ms}, 4, window_ms=(0, 200))
    time_s, eeg = eeg_for(settings, 2000)
    result = analysed(settings, eeg, 2000)
    onsets = np.searchsorted(time_s, np.cumsum([0, *intervals_ms]) / 1000 - 1e-9)
    plain = np.mean([eeg[at : at + 401] for at in onsets], 0)
    if result.method == "division":
        # So few stimuli leave |Q| under 1, where the rule is to give up size and say so.
        assert any("|Q| is under 1" in warning for warning in result.warnings)
        assert np.corrcoef(result.waveform_uv[0], plain)[0, 1] > 0.97
        result = analysed(settings.changed(analysis={"method": "least-squares"}), eeg, 2000)
    assert error(result.waveform_uv[0], plain) < 0.01
    assert not result.overlapped


def test_division_of_separate_responses_is_the_plain_average():
    settings = transient("a-wave-8", 4, window_ms=(0, 100))

    def brief(time_s):
        return wavelet_uv(1.35 * time_s + 0.012)

    result = analysed(settings, eeg_for(settings, 2000, brief)[1], 2000)
    assert played(settings, 50).sequence.intervals_ms.min() > 100
    assert error(result.waveform_uv[0], brief(result.time_ms / 1000)) < 0.01


def test_a_uniform_rate_with_a_long_window_is_flagged_and_the_qss_is_kept():
    settings = transient({"rate_per_s": 40}, 4)
    result = analysed(settings, eeg_for(settings, 1000)[1], 1000)
    assert result.overlapped
    loop_s = np.linspace(0, result.sweep_s, result.qss_uv.shape[1], endpoint=False)
    assert (
        error(result.qss_uv[0], synth.overlapped(wavelet_uv, played(settings, 50), loop_s)) < 0.01
    )


@pytest.mark.parametrize("rate_hz", [500, 8000])
def test_any_block_size_gives_the_same_result(rate_hz):
    settings = transient(sweeps=6, reject_uv=30)
    eeg = eeg_for(settings, rate_hz)[1]
    eeg += np.random.default_rng(0).normal(0, 3, len(eeg))
    eeg[round(3.5 * rate_hz) :][: rate_hz // 100] += 500
    whole = analysed(settings, eeg, rate_hz)
    assert (whole.sweeps_accepted, whole.sweeps_rejected) == (5, 1)
    for block in (7, 333, 4096):
        pieces = analysed(settings, eeg, rate_hz, block)
        np.testing.assert_allclose(pieces.waveform_uv, whole.waveform_uv, atol=1e-9)
        assert pieces.p_value == pytest.approx(whole.p_value)


def test_stated_and_tube_delays_are_taken_out():
    settings = transient(sweeps=4)
    eeg = eeg_for(settings, 2000, lambda time_s: wavelet_uv(time_s - 0.0133), 0.25)[1]
    result = analysed(settings, eeg, 2000, delay_ms=12.3, tube_delay_ms=1)
    assert error(result.waveform_uv[0], truth(result)) < 0.01


def test_nothing_across_a_gap_is_averaged():
    settings = transient(sweeps=8)
    loop, eeg = played(settings, 50), eeg_for(settings, 1000)[1]
    line = synth.pipeline(settings, synth.stream(1000))
    synth.feed(line, eeg[:3500])
    line.push(Gap(3500, "dropout"))
    synth.feed(line, np.full(2000, 50.0), start=3500)
    line.push(Gap(5500, "dropout", position=2 * loop.frames))
    result = synth.feed(line, eeg, start=5500)
    assert (result.sweeps_accepted, result.sweeps_rejected, result.timing.gaps) == (7, 1, 1)
    assert error(result.waveform_uv[0], truth(result)) < 0.01


@pytest.mark.parametrize(
    ("value", "fault"),
    [(np.nan, "not a number"), (np.inf, "not a number"), (1000, "clipped"), (3.0, "flat")],
)
@pytest.mark.parametrize("rate_hz", [500, 8000])
def test_a_faulty_channel_harms_no_other(value, fault, rate_hz):
    settings = transient(sweeps=8)
    eeg = eeg_for(settings, rate_hz)[1]
    eeg = np.tile(eeg + np.random.default_rng(1).normal(0, 0.1, len(eeg)), (3, 1)).T
    clean = analysed(settings, eeg, rate_hz, full_scale_uv=1000)
    eeg[round(4.2 * rate_hz) : round(4.5 * rate_hz), 1] = value
    eeg[:, 2] = value
    result = analysed(settings, eeg, rate_hz, full_scale_uv=1000)
    np.testing.assert_allclose(result.waveform_uv[0], clean.waveform_uv[0], atol=1e-6)
    assert result.channel_sweeps.tolist() == [8, 7, 0]
    assert error(result.waveform_uv[1], clean.waveform_uv[1]) < 0.1
    assert result.verdicts.tolist() == ["present", "present", "undecided"]
    assert any(fault in warning and "E2 (1)" in warning for warning in result.warnings)


def test_memory_does_not_grow_with_the_run():
    settings = transient({"intervals_ms": [21, 24, 27, 28]}, 10**5, window_ms=(0, 50))
    line = synth.pipeline(settings, synth.stream(500, 8))
    noise = np.random.default_rng(0).normal(size=(5000, 8)).astype(np.float32)
    tracemalloc.start()
    sizes = []
    for n in range(8):
        line.push(Block(5000 * n, noise))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert line.accepted > 780
    assert sizes[-1] - sizes[1] < 60_000


@pytest.mark.parametrize(
    ("analysis", "said"),
    [
        ({"band_hz": (8, 250)}, "half that rate"),
        ({"window_ms": (0, 1200)}, "does not fit in the loop"),
        ({"band_hz": (0.1, 0.2)}, "no harmonic"),
    ],
)
def test_an_analysis_that_cannot_work_is_refused(analysis, said):
    with pytest.raises(InputError, match=said):
        synth.pipeline(transient(**analysis), synth.stream(500))


@given(st.integers(1, 40), st.lists(st.integers(0, 90), max_size=12), st.data())
def test_the_ring_holds_exactly_its_last_rows(size, writes, data):
    ring, total = Ring(size, dtype=int), 0
    for count in writes:
        ring.write(np.arange(total, total + count))
        total += count
        start = data.draw(st.integers(max(0, total - size), total))
        stop = data.draw(st.integers(start, total))
        assert ring.read(start, stop).tolist() == list(range(start, stop))
    for outside in ((total - size - 1, total), (total, total + 1)):
        with pytest.raises(IndexError):
            ring.read(*outside)


def test_the_silence_between_looped_back_clicks_is_no_flat_input():
    protocol = synth.transient("mlr-short-40", sweeps=8)
    loop = synth.played(protocol, 50)
    clicks_uv = np.zeros(loop.frames)
    clicks_uv[list(loop.onsets)] = 3
    result = synth.analysed(protocol, np.roll(np.tile(clicks_uv, 10), 2048), 48_000)
    assert result.sweeps_accepted == 8
