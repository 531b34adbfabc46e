"""The microphonic, spectra, stacks, equal weights, and the test of a correlation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import qsdlab
from qsdlab.app.output.figures import styled
from qsdlab.app.output.stack_figure import stack_figure
from qsdlab.core.analysis import likeness
from qsdlab.core.analysis.results import FIXED_POLARITY
from qsdlab.core.kinds.registry import played
from support import synth

RATE_HZ = 1000


def run(size=1.0, noise_uv=0.01, subject="", channels=1, polarity="alternating", **analysis):
    settings = synth.transient("mlr-v2-40", 12, **analysis).changed(stimulus={"polarity": polarity})
    loop = played(settings, 50)
    time_s = synth.run_times(loop, 12, RATE_HZ)
    noise = np.random.default_rng(0).normal(0, noise_uv, (len(time_s), channels))
    eeg = size * synth.periodic(synth.wavelet_uv, loop, time_s)[:, None] + noise
    result = synth.analysed(settings, eeg, RATE_HZ)
    return replace(result, origin=replace(result.origin, subject=subject))


def test_the_microphonic_holds_no_neural_response_and_its_noise_is_as_stated():
    flipping = qsdlab.microphonic(run(noise_uv=1, channels=12))
    true_nv = 1000 * np.sqrt(np.mean(flipping.waveform_uv**2))
    assert flipping.residual_noise_nv.mean() == pytest.approx(true_nv, rel=0.15)
    assert set(flipping.verdicts) == {"undecided"}


@pytest.mark.parametrize(
    ("changes", "said"),
    [({"polarity": "rarefaction"}, "both polarities"), ({"method": "least-squares"}, "division")],
)
def test_a_microphonic_that_cannot_be_given_is_refused(changes, said):
    with pytest.raises(qsdlab.InputError, match=said):
        qsdlab.microphonic(run(**changes))


def test_a_wavelets_spectrum_has_its_size_and_its_phase():
    result = run()
    frequency_hz, values = qsdlab.spectrum(result, (5, 160))
    at = abs(frequency_hz - 52).argmin()
    off_hz = frequency_hz[at] - 52
    size = 0.016 * np.sqrt(2 * np.pi) / 2 * np.exp(-2 * (np.pi * 0.016 * off_hz) ** 2)
    phase = 0.4 - np.pi / 2 - 2 * np.pi * frequency_hz[at] * 0.075
    assert values[0, at] == pytest.approx(size * np.exp(1j * phase), rel=0.02)
    with pytest.raises(qsdlab.InputError, match="inside"):
        qsdlab.spectrum(result, (0, 300))


def test_a_quiet_subject_does_not_outweigh_a_noisy_one():
    quiet, noisy = run(1, 0.01, "S1"), run(3, 0.2, "S2")
    equal = qsdlab.mean(quiet, noisy, equal_weights=True)
    assert synth.error(equal.waveform_uv, 2 * quiet.waveform_uv) < 0.03
    assert synth.error(qsdlab.mean(quiet, noisy).waveform_uv, quiet.waveform_uv) < 0.03
    assert equal.residual_noise_nv == pytest.approx(noisy.residual_noise_nv / 2, rel=0.02)
    assert (equal.origin.subject, equal.warnings) == ("", quiet.warnings)


def test_equal_weights_cancel_the_artifact_only_if_the_polarities_are_balanced():
    up, down = run(polarity="condensation"), run(polarity="rarefaction")
    assert FIXED_POLARITY not in qsdlab.mean(up, down, equal_weights=True).warnings
    assert FIXED_POLARITY in qsdlab.mean(up, up, down, equal_weights=True).warnings


@pytest.mark.parametrize("band_hz", [(2, 35), (8, 12), (8, 122)])
def test_unrelated_smooth_noise_is_called_correlated_at_most_once_in_twenty(band_hz):
    band = signal.butter(2, band_hz, "band", fs=RATE_HZ, output="sos")
    noise = signal.sosfiltfilt(band, synth.pink(np.random.default_rng(0), 2048, RATE_HZ, 2000).T)
    found = likeness.tested_correlation(*noise[:, 900:1090].reshape(2, 1000, -1))
    assert np.mean(found.p_value < 0.05) <= 0.065  # 5%, and two SD of 1000 trials


def test_two_runs_of_one_response_are_called_correlated():
    r, p_value, independent = qsdlab.correlation_test(run(), run(noise_uv=2), (0, 190))
    assert r[0] > 0.9
    assert p_value[0] < 0.01
    assert independent[0] < 20


@pytest.mark.parametrize(("normalised", "ratio"), [(True, 1), (False, 3)])
def test_a_stack_is_at_one_scale_unless_it_is_normalised(normalised, ratio):
    with styled():
        (axes,) = stack_figure([run(3), run(1)], ["a", "b"], "E1", normalised).axes
    large, small = (np.ptp(line.get_ydata()) for line in axes.lines)
    assert large / small == pytest.approx(ratio, rel=0.01)
