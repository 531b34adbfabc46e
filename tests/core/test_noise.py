"""Weighting, least squares, the stated noise, detection and stopping."""

import numpy as np
import pytest

import qsdlab
from qsdlab.core.analysis.looks import per_look_p
from qsdlab.core.kinds.registry import played
from support import synth, trials
from support.synth import transient


def test_weighting_with_least_squares_leaves_a_quarter_of_the_error():
    plain, best = (
        trials.true_and_stated_noise(0, "wang-1", 150, 80, analysis, restless=0.15)[0]
        for analysis in ({"weighting": False}, {"method": "least-squares"})
    )
    assert best <= plain / 4


@pytest.mark.parametrize("sequence", ["wang-1", "mlr-40"])
@pytest.mark.parametrize("analysis", [{"weighting": False}, {}, {"method": "least-squares"}])
def test_the_stated_noise_is_the_true_error(sequence, analysis):
    true, stated = trials.true_and_stated_noise(
        1, sequence, 80, 24, analysis, restless=0.15, mains_uv=10, artifact_uv=5
    )
    assert np.sqrt(stated / true) == pytest.approx(1, abs=0.15)


def test_weighting_does_not_shrink_a_response_in_short_sweeps():
    settings = transient({"intervals_ms": [200]}, 300, window_ms=(0, 150))
    eeg = trials.subject(np.random.default_rng(2), settings, 30, restless=0.15, response_uv=6)
    result = synth.analysed(settings, eeg, trials.RATE_HZ)
    truth = 6 * synth.wavelet_uv(result.time_ms / 1000)
    assert result.waveform_uv.mean(0) @ truth / (truth @ truth) == pytest.approx(1, abs=0.01)


def test_the_mouse_recordings_give_their_known_answers(data):
    for level, wave_i_ms, size_uv in ((70, 1.56, 3.8), (30, 1.9, 0.9), (0, None, None)):
        result, plain = trials.mouse(level), trials.mouse(level, weighting=False)
        assert result.residual_noise_nv <= plain.residual_noise_nv / 2
        assert result.residual_noise_nv == pytest.approx(42, rel=0.15)
        assert result.detected.tolist() == plain.detected.tolist() == [level > 0]
        if level:
            early = abs(result.time_ms - wave_i_ms) < 0.3
            assert result.time_ms[early][result.waveform_uv[0, early].argmax()] == pytest.approx(
                wave_i_ms, abs=0.05
            )
            assert np.ptp(result.waveform_uv) == pytest.approx(size_uv, rel=0.1)
        if level == 70:
            assert np.ptp(result.waveform_uv) == pytest.approx(np.ptp(plain.waveform_uv), rel=0.05)


@pytest.mark.parametrize("weighting", [False, True])
def test_mains_stays_cancelled_when_sweeps_are_rejected(weighting):
    rejected, down_db = trials.mains_left_db(0, weighting)
    assert rejected == 6
    assert down_db > 40


def test_a_swallow_costs_a_second_or_so_of_a_long_sweep():
    settings = synth.protocol(tones=[{}], sweeps=8, analysis={"reject_uv": 200})
    time_s = synth.run_times(played(settings, 50), 8, 300)
    random = np.random.default_rng(3)
    eeg = random.normal(0, 1, (len(time_s), 40)) + 0.1 * np.cos(2 * np.pi * 88 * time_s)[:, None]
    quiet = synth.analysed(settings, eeg, 300)
    for sweep, size_uv in enumerate((30, 30, 300, 300) * 2):
        swallow = abs(time_s - 17.7 * sweep - 2) < 0.25
        eeg[swallow] += random.normal(0, size_uv, (swallow.sum(), 40))
    result = synth.analysed(settings, eeg, 300)
    assert result.sweeps_accepted == 8
    kept = np.mean(quiet.residual_noise_nv**2) / np.mean(result.residual_noise_nv**2)
    assert 16 * (1 - kept) < 2
    assert result.vectors_nv.mean() == pytest.approx(100, abs=5)


def test_least_squares_warns_when_the_response_outlasts_the_window():
    for end_ms, warns in ((150, False), (80, True)):
        settings = transient(sweeps=20, method="least-squares", window_ms=(0, end_ms))
        eeg = trials.subject(np.random.default_rng(4), settings, 1, response_uv=3)
        warnings = synth.analysed(settings, eeg, trials.RATE_HZ).warnings
        assert any("outlasts" in warning for warning in warnings) == warns


@pytest.mark.parametrize(("dimensions", "looks"), [(2, 20), (2, 300), (40, 300)])
def test_the_per_look_threshold_keeps_the_rate_over_a_run(dimensions, looks):
    from scipy.stats import chi2

    walks = (
        np.random.default_rng(5).standard_normal((1000, looks, dimensions), np.float32).cumsum(1)
    )
    p = chi2.sf(((walks**2).sum(2) / np.arange(1, looks + 1)).max(1), dimensions)
    assert 0.01 < (p < per_look_p(0.05, dimensions, looks)).mean() <= 0.06


def test_noise_and_locked_mains_are_not_detected_though_judged_after_each_sweep():
    settings = transient("wang-1", 20)
    eeg = trials.subject(np.random.default_rng(6), settings, 250, restless=0.15, mains_uv=10)
    first, p = trials.watch(settings, eeg)
    assert (first > 0).mean() <= 0.05
    assert 0.02 < (p < 0.05).mean() < 0.09


def test_real_eeg_is_not_detected(data):
    first, _ = trials.real_noise_runs(np.random.default_rng(7), 64)
    assert (first > 0).mean() <= 0.05


@pytest.mark.parametrize(
    ("response_uv", "stop", "ended", "verdict"),
    [
        (1, {"on_response": True}, "response found", "present"),
        # A noise of 500 nV hides far more than a response may be, if it is to be called absent.
        (
            0,
            {"on_response": True, "on_noise": True, "noise_target_nv": 500},
            "noise target reached",
            "undecided",
        ),
        (0, {"on_response": True, "noise_target_nv": 50}, "sweeps used up", "undecided"),
    ],
)
def test_stopping_rules_and_verdicts(response_uv, stop, ended, verdict):
    settings = transient(sweeps=60, stop=stop)
    line = synth.pipeline(settings, synth.stream(trials.RATE_HZ))
    result = synth.feed(
        line, trials.subject(np.random.default_rng(8), settings, 1, response_uv=response_uv)
    )
    assert (line.ended, result.verdicts[0]) == (ended, verdict)
    assert (result.sweeps_accepted == 60) == (ended == "sweeps used up")
    (early_s, early_nv), (last_s, last_nv) = result.noise_history[[-2, -1]]
    assert last_s > early_s
    if ended == "sweeps used up":
        assert last_nv == pytest.approx(early_nv * np.sqrt(early_s / last_s), rel=0.15)
        assert result.seconds_to_target == pytest.approx(last_s * ((last_nv / 50) ** 2 - 1))


def alpha(random, time_s, channels):
    frequency_hz = np.fft.rfftfreq(len(time_s), time_s[1] - time_s[0])[:, None]
    white = np.fft.rfft(random.normal(size=(len(time_s), channels)), axis=0)
    rhythm = np.fft.irfft(
        white * np.exp(-0.5 * ((frequency_hz - 10) / 0.5) ** 2), len(time_s), axis=0
    )
    return 7 * rhythm / rhythm.std()


def slipping_mains(random, time_s, channels):
    return 1000 * np.sin(
        2 * np.pi * random.normal(50, 0.02, channels) * time_s[:, None]
        + random.uniform(0, 7, channels)
    )


@pytest.mark.parametrize("nuisance", [alpha, slipping_mains])
@pytest.mark.parametrize("name", ["visual-10", "cortical-pips"])
def test_a_rhythm_or_strong_mains_is_not_a_response(name, nuisance):
    settings, random = qsdlab.load_protocol(name).changed(sweeps=12), np.random.default_rng(9)
    time_s = synth.run_times(played(settings, 50), 12, 250)
    eeg = 5 * synth.pink(random, len(time_s), 250, 100) + nuisance(random, time_s, 100)
    assert (trials.watch(settings, eeg, 250)[0] > 0).mean() <= 0.05


def test_a_tone_that_sits_on_a_rhythm_is_not_detected():
    settings, random = (
        synth.protocol(tones=[{"modulation_hz": 10}], sweeps=6),
        np.random.default_rng(10),
    )
    time_s = synth.run_times(played(settings, 50), 6, 128)
    eeg = synth.pink(random, len(time_s), 128, 150) + alpha(random, time_s, 150)
    result = synth.analysed(settings, eeg, 128)
    assert (result.p_value < 0.05).mean() > 0.3
    assert result.detected.mean() <= 0.05


@pytest.mark.parametrize("quiet_s", [(-2, 5), (45, 99)])
def test_an_amplifier_that_was_off_for_a_while_never_gives_absent(quiet_s):
    settings, random = transient(sweeps=60), np.random.default_rng(11)
    eeg = trials.subject(random, settings, 4)
    time_s = synth.run_times(played(settings, 50), 60, trials.RATE_HZ)
    eeg[(time_s > quiet_s[0]) & (time_s < quiet_s[1])] *= 0.02
    result = synth.analysed(settings, eeg, trials.RATE_HZ)
    assert "absent" not in result.verdicts
    assert "far quieter" in result.warnings[-1]


@pytest.mark.parametrize(
    "settings", [transient({"rate_per_s": 1}), synth.protocol(tones=[{}], sweep_s=2, sweeps=8)]
)
def test_rounding_in_a_drifting_input_is_not_a_response(settings):
    time_s = synth.run_times(played(settings, 50), 8, 1000)
    assert not synth.analysed(settings, 20_000 + 10 * time_s, 1000).detected.any()


def test_an_alternating_artifact_is_no_response_when_one_polarity_is_all_rejected():
    settings = transient(sweeps=20, reject_uv=300)
    loop = played(settings, 50)
    time_s = synth.run_times(loop, 20, trials.RATE_HZ)
    eeg = trials.subject(np.random.default_rng(12), settings, 1, artifact_uv=5)
    eeg[np.searchsorted(time_s, (np.arange(0, 20, 2) + 0.5) * loop.length_s)] += 5000
    result = synth.analysed(settings, eeg, trials.RATE_HZ)
    assert (result.sweeps_accepted, result.verdicts[0]) == (10, "undecided")
    assert "Every other sweep" in result.warnings[-1]
