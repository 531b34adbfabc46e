"""What is done for speed changes no answer."""

import numpy as np
import pytest

from qsdlab.core.averaging.decimate import Decimator, decimation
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


def test_faults_are_the_same_whether_or_not_the_eeg_is_shown():
    settings = synth.transient(sweeps=12)
    count = len(synth.run_times(played(settings, 50), 12, 8000))
    eeg = np.random.default_rng(0).standard_normal((count, 4))
    eeg[30_003, 0] = 1000
    eeg[50_005, 1] = np.nan
    eeg[70_007:70_400, 2] = 0.25
    info = synth.stream(8000, 4, full_scale_uv=1000)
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
