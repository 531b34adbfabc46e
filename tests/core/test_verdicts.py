"""What a verdict may claim: absent needs a bound, and an artifact is never present."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import qsdlab
from qsdlab import InputError
from qsdlab.core.analysis.cover import Cover, CoverState
from qsdlab.core.analysis.results import FIXED_POLARITY, ShortCircuit
from qsdlab.core.kinds.registry import played
from qsdlab.core.kinds.transient.mains import clear_rate, locked_hz
from support import synth, truth, truth_eeg
from support.truth_eeg import wave

BRAINSTEM = "abr-v2-250"


def subject(name, sweeps, **changes):
    protocol = qsdlab.load_protocol(name).changed(sweeps=sweeps, **changes)
    return truth.subject_for(protocol, 1e4)[0]


def analysed(who, eeg_uv, noise=0.1, runs=1, seed=0, **options):
    """`noise` is a multiple of a usual subject's."""
    random = np.random.default_rng(seed)
    eeg = noise * truth_eeg.background(random, len(who.time_s), who.rate_hz, runs) + eeg_uv
    is_check = options.pop("is_check", False)
    line = synth.pipeline(
        who.protocol, synth.stream(who.rate_hz, runs, **options), is_check=is_check
    )
    return synth.feed(line, eeg.T)


def amplified_click(who, delay_s=0.0):
    """A click through a 100 to 3000 Hz amplifier, with a peak of 1."""
    sections = np.r_[
        signal.butter(1, 100, "high", fs=48_000, output="sos"),
        signal.butter(2, 3000, fs=48_000, output="sos"),
    ]
    kernel = signal.sosfilt(sections, who.lag_s < 1e-4)
    return who.evoked(np.roll(kernel / kernel.max(), round(48_000 * delay_s)))


@pytest.mark.parametrize("at_ms", [30, 400, 1300])
def test_a_brief_fast_wave_is_found_anywhere_in_a_long_window(at_ms):
    who = subject("a-wave-v2-40", 20)
    eeg = 0.4 * who.evoked(wave(who.lag_s, at_ms / 1000, 0.008, 70))
    assert analysed(who, eeg, 0.3, runs=10).detected.all()


def test_a_response_is_found_while_a_long_stimulus_still_sounds():
    pip = {"type": "pip", "duration_ms": 120, "ramp_ms": 10}
    who = subject("cortical-pips", 20, stimulus=pip)
    assert analysed(who, 2 * who.evoked(wave(who.lag_s, 0.07, 0.015, 15)), runs=10).detected.all()


def test_absent_needs_a_bound_under_the_stated_size():
    who = subject("mlr-v2-40", 20, analysis={"absent_below_nv": 400})
    result = analysed(who, 0, runs=40)
    is_small = result.bound_nv < 400
    assert 5 < is_small.sum() < 35
    assert set(result.verdicts[~is_small]) <= {"undecided", "present"}
    assert (result.verdicts[is_small] == "absent").mean() > 0.8


def test_the_verdict_is_about_the_tested_part_alone():
    who = subject("mlr-v2-40", 20, analysis={"test_ms": (0, 60), "band_hz": (30, 120)})
    result = analysed(who, 2 * who.evoked(wave(who.lag_s, 0.16, 0.01, 60)), runs=10)
    assert result.test_ms == (0, 60)
    assert (result.verdicts == "absent").mean() >= 0.8
    assert "outside the part that is tested" in result.warnings[-1]


def test_a_tested_part_outside_the_window_is_refused():
    with pytest.raises(InputError, match="must lie inside the window"):
        analysed(subject("mlr-v2-40", 12, analysis={"test_ms": (0, 300)}), 0)


@pytest.mark.parametrize("size_uv", [0.1, 1, 30])
def test_a_clicks_artifact_is_not_present_at_any_size(size_uv):
    who = subject(BRAINSTEM, 24)
    assert analysed(who, size_uv * amplified_click(who), runs=20).detected.sum() <= 1


def test_the_artifact_is_known_to_come_before_the_tubes_delay():
    who = subject(BRAINSTEM, 24)
    result = analysed(who, 3 * amplified_click(who), runs=20, tube_delay_ms=1)
    assert result.detected.sum() <= 1


@pytest.mark.parametrize("stimulus", [{"type": "chirp"}, {"type": "pip", "carrier_hz": 1000}])
@pytest.mark.parametrize("form", [np.positive, np.abs])
def test_a_longer_stimulus_and_its_rectified_copy_are_not_present(stimulus, form):
    who = subject("abr-39.1", 12, stimulus={**stimulus, "polarity": "condensation"})
    artifact = 2 * who.picked_up(np.random.default_rng(1), form)
    assert analysed(who, artifact, runs=20).detected.sum() <= 1


def test_a_response_is_found_beside_a_far_larger_artifact():
    who = subject(BRAINSTEM, 24)
    eeg = 10 * amplified_click(who) + 0.1 * who.evoked(wave(who.lag_s, 0.007, 0.0006, 500))
    assert analysed(who, eeg, runs=10).detected.all()


def test_an_artifact_that_a_run_would_detect_fails_the_check_although_it_is_small():
    # It comes 5 ms late, as on a rig whose delay is not known, so it cannot be taken out.
    who = subject(BRAINSTEM, 600)
    artifact = 0.1 * amplified_click(who, delay_s=0.005)
    white = np.random.default_rng(2).normal(0, 0.6, len(artifact))
    found = analysed(who, artifact + white, noise=0, is_check=True).short_circuit
    assert found.verdict == "fail"
    assert found.artifact_nv < found.limit_nv
    assert "could pass for a response" in found.explanation


def test_what_passes_the_check_is_not_detected_in_a_run_of_that_length():
    who = subject("mlr-v2-40", 60, analysis={"artifact_limit_nv": 1000})
    shape = who.evoked(wave(who.lag_s, 0.04, 0.008, 70))
    amplifier = np.random.default_rng(3).normal(0, 0.14, len(shape))
    passed, failed = [], []
    for size_uv in (0.01, 0.025, 0.05, 0.1, 0.2):
        check = analysed(who, size_uv * shape + amplifier, noise=0, is_check=True).short_circuit
        detected = analysed(who, size_uv * shape, noise=0.75, runs=200).detected.mean()
        (passed if check.verdict == "pass" else failed).append(detected)
    assert max(passed) <= 0.05
    assert max(failed) > 0.9


@pytest.mark.parametrize(("polarity", "warns"), [("rarefaction", True), ("alternating", False)])
def test_a_fixed_polarity_is_warned_about(polarity, warns):
    result = analysed(subject("mlr-v2-40", 12, stimulus={"polarity": polarity}), 0)
    assert (FIXED_POLARITY in result.warnings) == warns
    assert (result.polarity_difference_uv is None) == warns


@pytest.mark.parametrize("name", [BRAINSTEM, "abr-39.1"])
def test_the_polarity_difference_is_the_microphonic(name):
    who = subject(name, 12)
    microphonic = wave(who.lag_s, 0.002, 0.0006, 1000)
    frames, period = who.loop.frames, np.zeros(2 * who.loop.frames)
    for onset in who.loop.played.onsets:
        for sweep, sign in enumerate((1, -1)):
            period += sign * np.roll(np.r_[microphonic, np.zeros(frames)], onset + sweep * frames)
    neural = who.evoked(wave(who.lag_s, 0.006, 0.0006, 500))
    hum = 3 * np.sin(2 * np.pi * 150 * who.time_s)
    result = analysed(who, who.sampled(period) + neural + hum, noise=0.001)
    expected = who.filtered(microphonic, result.time_ms)
    assert synth.error(result.polarity_difference_uv[0], expected) < 0.03


def opposite_runs():
    runs = []
    for sign, polarity, noise in ((1, "condensation", 0.01), (-1, "rarefaction", 0.03)):
        who = subject("mlr-v2-40", 12, stimulus={"polarity": polarity})
        runs.append(analysed(who, sign * who.evoked(wave(who.lag_s, 0.03, 0.01, 50)), noise))
    return runs


def test_opposite_polarities_cancel_in_a_mean_whatever_their_noise():
    condensation, rarefaction = opposite_runs()
    both = qsdlab.mean(condensation, condensation, rarefaction)
    assert np.ptp(both.waveform_uv) < 0.1 * np.ptp(condensation.waveform_uv)
    assert FIXED_POLARITY not in both.warnings


def test_opposite_polarities_still_cancel_beside_an_alternating_run():
    condensation, rarefaction = opposite_runs()
    alternating = analysed(subject("mlr-v2-40", 12), 0, noise=0.02)
    every = qsdlab.mean(alternating, condensation, rarefaction)
    assert np.ptp(every.waveform_uv) < 0.1 * np.ptp(condensation.waveform_uv)
    assert every.residual_noise_nv < alternating.residual_noise_nv


def test_a_mean_of_one_polarity_keeps_its_warning():
    condensation, rarefaction = opposite_runs()
    assert FIXED_POLARITY in qsdlab.mean(condensation, condensation).warnings
    both = qsdlab.mean(condensation, rarefaction)
    assert FIXED_POLARITY in qsdlab.mean(both, rarefaction).warnings


def test_a_mean_of_a_run_with_itself_is_no_quieter():
    run, _ = opposite_runs()
    for equal_weights in (False, True):
        twice = qsdlab.mean(run, run, equal_weights=equal_weights)
        assert twice.residual_noise_nv == pytest.approx(run.residual_noise_nv, rel=0.02)
        assert twice.sweeps_accepted == run.sweeps_accepted


def test_a_mean_hides_neither_a_short_circuit_test_nor_a_run_that_none_covers():
    run, _ = opposite_runs()
    passed, untested, failed = (
        replace(run, origin=replace(run.origin, cover=Cover(state)))
        for state in (CoverState.PASSED, CoverState.UNTESTED, CoverState.FAILED)
    )
    assert qsdlab.mean(passed, untested).origin.cover == untested.origin.cover
    assert qsdlab.mean(passed, untested, failed).origin.cover.has_failed
    assert qsdlab.mean(passed, run).origin.cover is None
    test = replace(run, short_circuit=ShortCircuit("pass", 1, 2, 20, ""))
    assert "short-circuit test" in qsdlab.mean(run, test).warnings[-1]


def test_a_steady_state_is_predicted_only_inside_the_band():
    result = analysed(subject("mlr-v2-40", 12), 0)
    predicted_nv = qsdlab.predict_steady_state(result, [5, 9, 40, 120])[0]
    assert np.isfinite(predicted_nv).tolist() == [False, False, True, False]


def test_a_brainstem_band_predicts_nothing_at_40_per_second():
    with pytest.raises(InputError, match="supports a prediction at only 1"):
        qsdlab.predict_steady_state(analysed(subject(BRAINSTEM, 12), 0), [40, 80])


@pytest.mark.parametrize("name", ["abr-40", "a-wave-v2-40"])
def test_mains_that_is_locked_to_the_loop_is_counted_as_noise(name):
    who = subject(name, 12)
    hum = sum(
        np.sin(2 * np.pi * hz * who.time_s + hz) for hz in (100, 200, 400) if hz < who.rate_hz / 2
    )
    result = analysed(who, 3 * hum, runs=4)
    true_nv = 1000 * np.sqrt(np.mean(result.waveform_uv**2, 1))
    assert result.residual_noise_nv == pytest.approx(true_nv, rel=0.15)
    assert not result.detected.any()


@pytest.mark.parametrize(("mains_hz", "first_hz"), [(50, 200), (60, 120)])
def test_a_locked_rate_is_warned_about_before_the_run_with_a_clear_one(mains_hz, first_hz):
    protocol = qsdlab.load_protocol("abr-40")
    warning, _timing = synth.pipeline(protocol, synth.stream(16_000, mains_hz=mains_hz)).warnings
    offered = clear_rate(40, (100, 3000), mains_hz)
    assert f"mains at {first_hz}" in warning
    assert f"rate_per_s = {offered:g}" in warning
    loop = played(protocol.changed(sequence={"rate_per_s": offered}), mains_hz)
    assert not locked_hz(loop.sequence.rate_per_s, (100, 3000), mains_hz)


@pytest.mark.parametrize(("name", "warns"), [("a-wave-40", True), ("a-wave-v2-40", False)])
def test_ringing_that_cannot_be_mended_is_stated(name, warns):
    who = subject(name, 40)
    result = analysed(who, 20 * who.evoked(wave(who.lag_s, 0.15, 0.03, 5)), noise=1, runs=4)
    assert any("rings" in warning for warning in result.warnings) == warns


@pytest.mark.parametrize("rate_per_s", [2, 5])
def test_noise_that_several_slow_stimuli_in_a_loop_induce_is_no_response(rate_per_s):
    protocol = synth.transient({"rate_per_s": rate_per_s}, 100, window_ms=(-10, 100))
    loop, random = synth.played(protocol, 50), np.random.default_rng(0)
    time_s = synth.run_times(loop, 100, 500)
    is_tense = synth.periodic(lambda after_s: 1.0 * (abs(after_s - 0.04) < 0.02), loop, time_s)
    muscle = 5 * is_tense[:, None] * random.normal(size=(len(time_s), 40))
    eeg = synth.pink(random, len(time_s), 500, 40) + muscle
    assert len(loop.onsets) > 1
    assert synth.analysed(protocol, eeg, 500).detected.mean() <= 0.05


def test_noise_that_fast_stimuli_induce_is_no_response():
    protocol = qsdlab.load_protocol("abr-39.1").changed(sweeps=24)
    loop, random = synth.played(protocol, 50), np.random.default_rng(0)
    time_s = synth.run_times(loop, 24, 8000)
    burst = synth.periodic(
        lambda after_s: np.exp(-(((after_s - 0.012) / 0.002) ** 2)), loop, time_s
    )
    muscle = 7 * burst[:, None] * random.normal(size=(len(time_s), 20))
    eeg = synth.pink(random, len(time_s), 8000, 20) + muscle
    assert synth.analysed(protocol, eeg, 8000).detected.mean() <= 0.05


def test_noise_that_a_slow_stimulus_induces_is_no_response():
    protocol, random = synth.transient({"rate_per_s": 1}), np.random.default_rng(0)
    protocol = protocol.changed(sweeps=110, analysis={"band_hz": (2, 35), "window_ms": (-100, 600)})
    is_tense = (np.arange(60_000) % 500 // 100 == 1)[:, None]
    calm, tense = (synth.pink(random, 60_000, 500, 40) for _ in range(2))
    result = synth.analysed(protocol, calm + 5 * is_tense * tense, 500)
    assert result.sweeps_accepted == 110
    assert result.detected.mean() <= 0.05
