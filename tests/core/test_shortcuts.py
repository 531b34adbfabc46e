"""What is done for speed changes no answer."""

from math import ceil

import numpy as np
import pytest

from qsdlab.core.averaging.decimate import Decimator, decimation
from qsdlab.core.averaging.sweeps import Cutter, Sweep
from qsdlab.core.averaging.transform import ChirpZ
from qsdlab.core.kinds.registry import played
from support import synth


def tone_size(factor, top, stopband_db, cycles):
    """The amplitude that comes out for a cosine of this many cycles for each output sample."""
    samples = np.cos(2 * np.pi * cycles / factor * np.arange(2000 * factor) + 0.3)
    decimator = Decimator(factor, top / factor, stopband_db, 1)
    outputs = decimator.push(samples.astype(np.float32)[:, None])[:, 0]
    turns = np.exp(-2j * np.pi * cycles * np.arange(len(outputs))) * np.hanning(len(outputs))
    return 4 * abs(outputs @ turns) / len(outputs), decimator


@pytest.mark.parametrize("stopband_db", [100, 140])
@pytest.mark.parametrize(("rate_hz", "top_hz"), [(48_000, 168), (48_000, 2900), (2048, 50)])
def test_whatever_would_alias_into_the_band_is_stopped(rate_hz, top_hz, stopband_db):
    factor = decimation(rate_hz, top_hz, 1.61 * rate_hz)
    top = top_hz * factor / rate_hz
    for wanted in np.linspace(0.02, top, 7):
        passed, decimator = tone_size(factor, top, stopband_db, wanted)
        assert passed == pytest.approx(decimator.gain(np.array([wanted]))[0], rel=2e-3)
        for aliased in (1 - wanted, 1 + wanted, 2 - wanted):
            left, _ = tone_size(factor, top, stopband_db, aliased)
            assert 20 * np.log10(left / passed + 1e-30) < -stopband_db


@pytest.mark.parametrize("full_scale_uv", [1000, None])
def test_faults_are_the_same_whether_or_not_the_eeg_is_shown(full_scale_uv):
    settings = synth.transient(sweeps=12)
    count = len(synth.run_times(played(settings, 50), 12, 8000))
    eeg = np.random.default_rng(0).standard_normal((count, 4))
    eeg[30_003, 0] = full_scale_uv or np.inf
    eeg[50_005, 1] = np.nan
    eeg[70_007:70_400, 2] = 0.25
    info = synth.stream(8000, 4, full_scale_uv=full_scale_uv)
    shown, unshown = (
        synth.feed(synth.pipeline(settings, info, shows_eeg=shows), eeg) for shows in (True, False)
    )
    assert unshown.channel_sweeps.tolist() == [11, 11, 11, 12]
    assert unshown.warnings == shown.warnings
    assert np.array_equal(unshown.waveform_uv, shown.waveform_uv)


@pytest.mark.parametrize("name", ["mlr-v2-40", "aespa-noise"])
def test_the_noise_history_is_what_a_whole_reading_would_have_given(name):
    settings = synth.plain(name).changed(sweeps=6)
    count = len(synth.run_times(played(settings, 50), 6, 500))
    eeg = synth.pink(np.random.default_rng(0), count, 500)
    history = synth.analysed(settings, eeg, 500).noise_history
    after_five = synth.analysed(settings.changed(sweeps=5), eeg, 500)
    assert history[-2] == pytest.approx(after_five.noise_history[-1], rel=1e-4)
    assert history[-2, 1] == pytest.approx(after_five.residual_noise_nv[0], rel=1e-4)


def test_a_lost_value_in_a_long_sweep_costs_the_same_stretch_live_and_from_a_file():
    settings = synth.plain("aespa-noise").changed(sweep_s=10, sweeps=4)
    count = len(synth.run_times(played(settings, 50), 4, 500))
    eeg = synth.pink(np.random.default_rng(0), count, 500, 2)
    clean = synth.analysed(settings, eeg, 500)
    eeg[np.arange(5000, count, 2017), 0] = np.nan
    shown, unshown = (
        synth.feed(synth.pipeline(settings, synth.stream(500, 2), shows_eeg=shows), eeg, block)
        for shows, block in ((True, 37), (False, None))
    )
    assert np.array_equal(unshown.waveform_uv, shown.waveform_uv)
    assert "not a number were left out: E1" in " ".join(unshown.warnings)
    assert 1 < unshown.residual_noise_nv[0] / clean.residual_noise_nv[0] < 1.5
    assert unshown.residual_noise_nv[1] == pytest.approx(clean.residual_noise_nv[1])


def test_channels_are_judged_together_as_each_would_be_alone():
    settings = synth.transient(sweeps=24, window_ms=(-20, 150))
    loop = played(settings, 50)
    time_s = synth.run_times(loop, 24, 1000)
    eeg = synth.pink(np.random.default_rng(0), len(time_s), 1000, 5)
    eeg[:, 1] += synth.overlapped(synth.wavelet_uv, loop, time_s)
    eeg[:, 2] += 5 * synth.overlapped(lambda at_s: synth.wavelet_uv(at_s - 0.3), loop, time_s, 0.5)
    eeg[len(eeg) // 2 :, 3] = 0  # its noise is known from fewer sweeps
    eeg[:, 4] = 0
    together = synth.analysed(settings, eeg, 1000)
    assert together.detected.tolist() == [False, True, False, False, False]
    assert "outside the part that is tested" in " ".join(together.warnings)
    for n in range(5):
        alone = synth.analysed(settings, eeg[:, n], 1000)
        for figure in ("p_value", "residual_noise_nv", "bound_nv"):
            found, wanted = getattr(together, figure)[n], getattr(alone, figure)[0]
            assert found == pytest.approx(wanted, rel=0.01, nan_ok=True)


def test_the_chirp_transform_of_many_rows_is_the_plain_sum():
    rows = np.random.default_rng(0).standard_normal((3, 11, 3000))
    turns = np.exp(-2j * np.pi * np.outer(np.arange(3000), np.arange(-5, 95)) / 2950.3)
    found = ChirpZ(3000, 2950.3, 100, np.float32, first=-5)(rows)
    assert synth.error(found, rows @ turns) < 1e-6


@pytest.mark.parametrize("scale", [1e-38, 1e8])
def test_single_precision_holds_the_noise_of_eeg_in_any_wrong_unit(scale):
    settings = synth.plain("mlr-v2-40").changed(sweeps=10)
    count = len(synth.run_times(played(settings, 50), 10, 1000))
    eeg = synth.pink(np.random.default_rng(0), count, 1000)
    usual, scaled = (synth.analysed(settings, by * eeg, 1000) for by in (1, scale))
    assert scaled.residual_noise_nv[0] / scale == pytest.approx(
        usual.residual_noise_nv[0], rel=0.05
    )


@pytest.mark.parametrize("precise", [False, True])
def test_a_sweep_can_be_cut_as_soon_as_its_reach_has_arrived(precise):
    random = np.random.default_rng(0)
    for _ in range(300):
        rate_hz, harmonics = random.choice([128, 250, 500, 2048, 8000]), random.integers(4, 40)
        cutter = Cutter(synth.stream(rate_hz), 1.0, int(harmonics), precise, is_watched=False)
        sweep = Sweep(0, rate_hz * (2 + random.random()), float(rate_hz))
        cutter.push(random.standard_normal((ceil(cutter.reach(sweep)[1]), 1), np.float32))
        assert not cutter.cut(sweep).bad.any()
