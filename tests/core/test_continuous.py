"""AESPA, pairs, and arithmetic between results."""

import numpy as np
import pytest
from mtrf.model import TRF

import qsdlab
from qsdlab import InputError
from qsdlab.app.output.words import methods
from qsdlab.core.kinds.registry import played
from qsdlab.core.sequence.band_filter import band_gain
from qsdlab.core.settings.rig import Rig
from support import synth

RATE_HZ = 240


def kernel(time_s):
    return 0.05 * np.exp(-0.5 * ((time_s - 0.12) / 0.04) ** 2) * np.sin(2 * np.pi * 9 * time_s)


def filtered(signal, band_hz=(2, 30)):
    frequency_hz = np.fft.rfftfreq(len(signal), 1 / RATE_HZ)
    return np.fft.irfft(np.fft.rfft(signal) * band_gain(frequency_hz, band_hz), len(signal))


def aespa(sweep_s, sweeps, channels=1, gain=1.0):
    """−3.5 dB between the response and 1/f noise, over all frequencies."""
    settings = synth.protocol(
        kind="continuous", sweep_s=sweep_s, sweeps=sweeps, analysis={"band_hz": (2, 30)}
    )
    loop = played(settings, 50)
    time_s = synth.run_times(loop, sweeps, RATE_HZ)
    assert len(loop.modulator_db) == sweep_s * RATE_HZ
    level_db = loop.modulator_db[np.rint(time_s * RATE_HZ).astype(int) % len(loop.modulator_db)]
    clean = np.convolve(level_db, kernel(np.arange(96) / RATE_HZ) * 60 / RATE_HZ)[: len(time_s)]
    noise = (
        synth.pink(np.random.default_rng(0), len(time_s), RATE_HZ, channels)
        * clean.std()
        * 10 ** (3.5 / 20)
    )
    eeg = gain * clean[:, None] + noise
    return synth.analysed(settings, eeg, RATE_HZ), level_db, eeg[:, 0]


@pytest.mark.parametrize(("sweep_s", "sweeps"), [(300, 1), (10, 30)])
def test_the_estimate_matches_the_true_filter_and_mtrf(sweep_s, sweeps):
    result, level_db, eeg = aespa(sweep_s, sweeps)
    long_s = np.arange(-2400, 2400) / RATE_HZ
    truth = np.interp(result.time_ms / 1000, long_s, filtered(kernel(long_s)))
    assert np.corrcoef(result.waveform_uv[0], truth)[0, 1] >= 0.98
    assert result.waveform_uv[0] @ truth / (truth @ truth) == pytest.approx(1, abs=0.05)
    assert (result.units, result.detected[0]) == ("µV/dB", True)
    assert result.snr_db[0] > 15
    assert np.corrcoef(*result.replicates_uv[:, 0])[0, 1] > 0.9
    # Our ridge is a part of the modulator's power density; mTRF's is absolute, and times the rate.
    ridge = 0.01 * (level_db**2).sum() * RATE_HZ / 60 / RATE_HZ
    model = TRF()
    model.train(level_db[:, None], filtered(eeg)[:, None], RATE_HZ, -0.2, 0.5, ridge)
    theirs = np.interp(result.time_ms / 1000, model.times, model.weights[0, :, 0]) / 60
    assert np.corrcoef(result.waveform_uv[0], theirs)[0, 1] >= 0.99
    assert synth.error(result.waveform_uv[0], theirs) < 0.05


@pytest.mark.parametrize(("sweep_s", "sweeps"), [(60, 1), (10, 2), (4, 12)])
def test_without_a_response_the_noise_is_honest_and_nothing_is_detected(sweep_s, sweeps):
    result = aespa(sweep_s, sweeps, channels=200, gain=0)[0]
    assert np.sqrt(np.mean(result.noise_uv**2) / np.mean(result.waveform_uv**2)) == pytest.approx(
        1, abs=0.15
    )
    assert (result.p_value < 0.05).mean() < 0.1
    assert result.detected.mean() <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 200)


def test_a_simulated_pair_gives_back_its_half_sized_second_response(tmp_path):
    still = {
        "noise_uv": 0,
        "alpha_uv": 0,
        "mains_uv": 0,
        "bursts_per_min": 0,
        "amplifier_noise_nv": 0,
    }
    pair, single = (
        qsdlab.record(name, tmp_path / name, Rig().changed(simulator=still), sweeps=4, fast=True)
        for name in ("pairs-15", "a-wave-15")
    )
    second = qsdlab.second_response(pair, single)
    half = 0.5 * np.interp(second.time_ms, single.time_ms, single.waveform_uv[0])
    inside = second.time_ms >= single.time_ms[0]
    assert synth.error(second.waveform_uv[0, inside], half[inside]) < 0.01
    with pytest.raises(InputError, match="pairs first"):
        qsdlab.second_response(single, pair)
    softer = qsdlab.load_protocol("a-wave-15").changed(stimulus={"level_db": -70})
    masked = qsdlab.load_protocol("a-wave-15").changed(masking={})
    for n, other in enumerate((softer, "a-wave-70", masked)):
        unlike = qsdlab.record(other, tmp_path / str(n), sweeps=2, fast=True)
        with pytest.raises(InputError, match="Choose runs that match"):
            qsdlab.second_response(pair, unlike)
        assert "These runs differ" in qsdlab.mean(single, unlike).warnings[-1]
    spelled = qsdlab.load_protocol("a-wave-15").changed(stimulus={"duration_ms": 0.1})
    alike = qsdlab.record(spelled, tmp_path / "alike", sweeps=2, fast=True)
    assert "T²" in methods(alike)
    assert "T²" not in methods(qsdlab.second_response(pair, alike))
    assert qsdlab.mean(single, single).warnings == single.warnings
    with pytest.raises(InputError, match="each as its own argument"):
        qsdlab.mean([pair, single])


def test_a_pairs_second_stimulus_follows_the_first_only_while_it_is_a_copy():
    pairs = qsdlab.load_protocol("pairs-15")
    moved = pairs.changed(stimulus={"level_db": -70, "ear": "right"}).second
    assert (moved.level_db, moved.ear, moved.delay_ms) == (-70, "right", 14)
    apart = pairs.changed(stimulus={"level_db": -50}, second={"level_db": -60})
    assert apart.second.level_db == -60
    # Following the unit alone would give the old number a new, louder meaning.
    assert apart.changed(stimulus={"level_db": 35, "level_unit": "HL"}).second == apart.second


@pytest.mark.parametrize(
    ("window_ms", "said"), [((-400, -100), "before the stimulus"), ((-0.02, 0.2), "not seconds")]
)
def test_a_window_that_can_hold_no_response_is_refused(window_ms, said):
    with pytest.raises(InputError, match=said):
        noisy(1, window_ms=window_ms)


def test_aespa_is_compared_with_the_conventional_average(tmp_path):
    pips = qsdlab.record("cortical-pips", tmp_path / "pips", sweeps=100, fast=True, seed=1)
    tone = qsdlab.record("aespa-tone", tmp_path / "tone", sweeps=10, fast=True, seed=1)
    assert qsdlab.correlate(tone, pips)[0] > 0.5
    with pytest.raises(InputError, match=r"different units.*only be correlated"):
        qsdlab.difference(tone, pips)


def noisy(noise_uv, seed=0, channels=1, **analysis):
    settings = synth.transient(sweeps=12, **analysis)
    loop = played(settings, 50)
    time_s = synth.run_times(loop, 12, 500)
    noise = np.random.default_rng(seed).normal(0, noise_uv, (len(time_s), channels))
    return synth.analysed(
        settings, synth.periodic(synth.wavelet_uv, loop, time_s)[:, None] + noise, 500
    )


def test_the_mean_is_weighted_by_noise_and_the_difference_adds_it():
    quiet, loud = noisy(1), noisy(3, 1)
    a, b = quiet.residual_noise_nv[0], loud.residual_noise_nv[0]
    both = qsdlab.mean(quiet, loud)
    assert both.residual_noise_nv[0] == pytest.approx((a**-2 + b**-2) ** -0.5)
    np.testing.assert_allclose(
        both.waveform_uv,
        (quiet.waveform_uv / a**2 + loud.waveform_uv / b**2) / (a**-2 + b**-2),
        atol=1e-9,
    )
    apart = qsdlab.difference(quiet, loud)
    assert apart.residual_noise_nv[0] == pytest.approx(np.hypot(a, b))
    assert apart.verdicts[0] == "undecided"
    assert qsdlab.correlate(quiet, qsdlab.shift(quiet, 1000 / 52 / 2), (30, 120))[0] < -0.85


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ({"band_hz": (10, 100)}, "different bands"),
        ({"channels": 2}, "different channels"),
        ({"window_ms": (300, 400)}, "do not overlap"),
    ],
)
def test_results_that_cannot_be_combined_say_why(other, said):
    with pytest.raises(InputError, match=said):
        qsdlab.mean(noisy(1), noisy(1, **other))


def test_the_predicted_steady_state_is_the_summed_response():
    rates = [25, 40, 50, 64]
    for rate, predicted_nv in zip(
        rates, qsdlab.predict_steady_state(noisy(0), rates)[0], strict=True
    ):
        time_s = np.arange(1000) / 1000 / rate
        summed = sum(synth.wavelet_uv(time_s + n / rate) for n in range(20))
        assert predicted_nv == pytest.approx(2 * abs(np.fft.rfft(summed)[1]), rel=0.01)


def test_a_mean_keeps_every_warning_and_passes_over_an_empty_run():
    good, empty = noisy(1), noisy(1, reject_uv=0.001)
    both = qsdlab.mean(good, empty)
    assert both.residual_noise_nv == pytest.approx(good.residual_noise_nv)
    assert "Every sweep was rejected" in both.warnings[-1]
