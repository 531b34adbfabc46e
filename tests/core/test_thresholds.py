"""Judging a level series, and choosing the next level."""

from dataclasses import replace

import numpy as np
import pytest

import qsdlab
from qsdlab.core.analysis.results import FIXED_POLARITY
from qsdlab.core.reanalysis import open_stored, run_through
from qsdlab.core.settings.protocol import Search
from qsdlab.core.stimuli.level_plan import LevelPlan
from qsdlab.core.thresholds.chooser import next_level_db
from qsdlab.core.thresholds.judge import judge
from qsdlab.core.thresholds.series import thresholds_of
from qsdlab.core.thresholds.template import Template
from qsdlab.core.thresholds.threshold import Measured
from support import synth, trials

MOUSE_LEVELS_DB = (0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70)


def responses(seed, response_uv, channels=1, sweeps=12):
    """Of a middle-latency run, as many independent subjects as there are channels."""
    settings = synth.transient("mlr-v2-40", sweeps, window_ms=(0, 150), absent_below_nv=4000)
    eeg = trials.subject(np.random.default_rng(seed), settings, channels, response_uv=response_uv)
    return synth.analysed(settings, eeg, trials.RATE_HZ).response


def series(*sizes_uv, seed=1):
    """From 70 dB down in steps of 10."""
    return [Measured(70 - 10 * n, (responses([seed, n], uv),)) for n, uv in enumerate(sizes_uv)]


@pytest.mark.parametrize(
    ("sizes_uv", "status", "softest_db"),
    [
        ((2, 1.5, 1, 0, 0), "found", 50),
        ((2, 1.5, 1), "below-range", 50),
        ((0, 0, 0), "above-range", None),
        ((2, 1.5, 0, 0, 2), "found", 60),  # a lone detection under two absences
        ((0, 0, 2), "above-range", None),
        ((2, 0, 1.5, 0), "found", 50),  # one absence may be a miss
    ],
)
def test_a_series_is_judged_as_a_whole(sizes_uv, status, softest_db):
    judged = judge(series(*sizes_uv), 0.05)
    assert judged.status == status
    assert (judged.softest_present and judged.softest_present.level_db) == softest_db


def test_a_level_with_too_little_data_bounds_no_threshold():
    brief = Measured(50, (responses(9, 0, sweeps=4),))
    assert judge([*series(0.7, 0.55), brief], 0.05).status == "undecided"


def test_a_bridged_channel_does_not_prove_an_ear_deaf():
    settings = synth.transient("mlr-v2-40", 12, window_ms=(0, 150), absent_below_nv=200)
    eeg = trials.subject(np.random.default_rng(0), settings, 2, response_uv=0) * [1, 0.02]
    response = synth.analysed(settings, eeg, trials.RATE_HZ).response
    assert response.verdicts.tolist() == ["undecided", "absent"]
    assert judge([Measured(70, (response,))], 0.05).status == "undecided"


def test_a_reflex_on_one_channel_hides_no_softer_response_on_another():
    sizes_uv = [(1.5, 10), (1.3, 5), (1.2, 0), (1.1, 0), (0, 0)]
    settings = synth.transient("mlr-v2-40", 12, window_ms=(0, 150))
    loop, random = synth.played(settings, 50), np.random.default_rng(0)
    wave = synth.periodic(synth.wavelet_uv, loop, synth.run_times(loop, 12, trials.RATE_HZ))
    eegs = [trials.subject(random, settings, 2) + np.outer(wave, each) for each in sizes_uv]
    found = [synth.analysed(settings, eeg, trials.RATE_HZ).response for eeg in eegs]
    judged = judge([Measured(70 - 10 * n, (each,)) for n, each in enumerate(found)], 0.05)
    assert (judged.channel, judged.status, judged.softest_present.level_db) == (0, "found", 40)


@pytest.mark.parametrize(("gains", "next_db"), [((1, 5), -40), ((0.02, 5), -60)])
def test_a_search_rises_on_a_good_channel_beside_a_poor_one(gains, next_db):
    """But not on a bridged one."""
    settings = synth.transient("mlr-v2-40", 12, window_ms=(0, 150), absent_below_nv=2000)
    eeg = trials.subject(np.random.default_rng(0), settings, 2) * gains
    response = synth.analysed(settings, eeg, trials.RATE_HZ).response
    assert next_level_db(judge([Measured(-60, (response,))], 0.05), Search(), -60) == next_db


@pytest.mark.parametrize(
    "settings",
    [synth.transient("mlr-v2-40", 12), synth.protocol(tones=[{}], sweep_s=4, sweeps=12)],
    ids=["waveform", "tone"],
)
def test_repeats_that_share_their_noise_are_refused(settings):
    def result(seed, sweeps=12):
        eeg = 5 * synth.pink(np.random.default_rng(seed), 110_000, 2000)
        return synth.analysed(settings.changed(sweeps=sweeps), eeg, 2000)

    assert thresholds_of([result(0), result(1)]).thresholds[0].softest_present_db is None
    for sweeps in (10, 5):
        with pytest.raises(qsdlab.InputError, match="much the same data"):
            thresholds_of([result(0), result(0, sweeps)])


def test_repeats_of_a_strong_response_are_pooled_but_not_with_pairs():
    single = synth.transient("mlr-v2-40", 12, window_ms=(0, 150))
    results = []
    for seed, settings in enumerate([single, single, single.changed(second={"delay_ms": 10})]):
        eeg = trials.subject(np.random.default_rng(seed), settings, 1, response_uv=100)
        results.append(synth.analysed(settings, eeg, trials.RATE_HZ))
    found = thresholds_of(results).thresholds
    assert [len(each.steps[0].measured.repeats) for each in found] == [2, 1]


def test_repeats_of_a_response_that_brings_noise_with_it_are_pooled():
    settings = synth.transient({"rate_per_s": 1}, 40, window_ms=(0, 200))
    loop = synth.played(settings, 50)
    time_s = synth.run_times(loop, 40, trials.RATE_HZ)
    muscle_uv = 30 * synth.periodic(lambda t: np.exp(-(((t - 0.075) / 0.03) ** 2)), loop, time_s)
    results = []
    for random in map(np.random.default_rng, (0, 1)):
        eeg = trials.subject(random, settings, 1, response_uv=20)[:, 0]
        eeg += muscle_uv * random.standard_normal(len(eeg))
        results.append(synth.analysed(settings, eeg, trials.RATE_HZ))
    (step,) = thresholds_of(results).thresholds[0].steps
    assert (len(step.measured.repeats), step.verdict) == (2, "present")


def test_a_microphonic_cancels_between_polarities_of_unequal_noise():
    results = []
    for seed, (polarity, sign, gain) in enumerate((("condensation", 1, 1), ("rarefaction", -1, 3))):
        settings = synth.transient("mlr-v2-40", 20).changed(stimulus={"polarity": polarity})
        eeg = trials.subject(np.random.default_rng(seed), settings, 1, response_uv=2 * sign / gain)
        results.append(synth.analysed(settings, gain * eeg, trials.RATE_HZ))
    assert results[0].detected.all()
    (step,) = thresholds_of(results).thresholds[0].steps
    assert step.verdict != "present"
    assert step.response.waveform_uv == pytest.approx(qsdlab.mean(*results).waveform_uv, abs=1e-4)


def opposite_polarities(microphonic_uv, wave_uv=0, lost=()):
    """Brainstem runs in two channels. The channels that are `lost` hold nothing in the second."""
    results = []
    for seed, (polarity, sign) in enumerate((("condensation", 1), ("rarefaction", -1))):
        settings = qsdlab.load_protocol("abr-v2-160")
        settings = settings.changed(sweeps=30, stimulus={"polarity": polarity})
        loop = synth.played(settings, 50)
        time_s = synth.run_times(loop, 30, 8000)

        def evoked_uv(after_s, sign=sign):
            rings = (after_s > 4e-4) * np.exp(-abs(after_s) / 1.2e-3) * np.sin(6900 * after_s - 2.8)
            wave = np.exp(-(((after_s - 7e-3) / 1e-3) ** 2))
            return sign * microphonic_uv * rings + wave_uv * wave

        eeg = (3 + seed) * synth.pink(np.random.default_rng(seed), len(time_s), 8000, 2)
        eeg += synth.periodic(evoked_uv, loop, time_s)[:, None]
        eeg[:, list(lost)] *= sign > 0
        results.append(synth.analysed(settings, eeg, 8000))
    return results


@pytest.mark.parametrize("wave_uv", [0, 0.3])
def test_a_huge_microphonic_neither_gives_a_response_nor_hides_one(wave_uv):
    results = opposite_polarities(30, wave_uv)
    (step,) = thresholds_of(results).thresholds[0].steps
    assert (step.verdict == "present") == bool(wave_uv)


def test_a_threshold_warns_of_a_fixed_polarity_unless_the_opposite_one_cancels_it():
    both = opposite_polarities(2)
    assert FIXED_POLARITY not in thresholds_of(both).warnings
    assert FIXED_POLARITY in thresholds_of(both[:1]).warnings
    assert FIXED_POLARITY in thresholds_of(both, levels_db=[60, 40]).warnings
    assert FIXED_POLARITY in thresholds_of(opposite_polarities(2, lost=[0, 1])).warnings


def test_a_channel_that_lost_one_polarity_gives_no_threshold_from_the_other():
    results = opposite_polarities(2, lost=[1])
    assert results[0].detected.all()
    assert thresholds_of(results).thresholds[0].softest_present_db is None


def test_a_search_takes_no_counter_for_eeg():
    protocol = qsdlab.load_protocol("audiogram").changed(sweeps=3)
    eeg = 4 * synth.pink(np.random.default_rng(0), 7 * 4000, 4000)[:, 0]
    result = synth.analysed(protocol, np.c_[eeg, np.arange(len(eeg))], 4000)
    assert result.channel_sweeps.tolist() == [3, 0]


def one_channel(response, n):
    figures = ("residual_noise_nv", "p_value", "detected", "bound_nv")
    own, evidence = slice(n, n + 1), response.evidence
    evidence = replace(evidence, values=evidence.values[own], precision=evidence.precision[own])
    return replace(
        response, evidence=evidence, **{key: getattr(response, key)[own] for key in figures}
    )


def test_the_false_positive_rate_holds_for_a_series_of_twelve_levels():
    levels = [responses(n, 0, channels=100) for n in range(12)]
    found = [
        judge([Measured(-n, (one_channel(each, subject),)) for n, each in enumerate(levels)], 0.05)
        for subject in range(100)
    ]
    assert np.mean([each.softest_present is not None for each in found]) <= 0.05


class TestATemplate:
    @pytest.fixture(scope="class")
    @classmethod
    def template(cls):
        loud = responses(0, 1).evidence
        return Template(loud.values[0], 70, loud)

    def scores(self, template, evidence):
        return np.array([template.match(row, 70).z for row in evidence.values])

    def test_gives_a_unit_normal_on_noise(self, template):
        scores = self.scores(template, responses(1, 0, channels=200).evidence)
        assert abs(scores.mean()) < 0.2
        assert 0.8 < scores.std() < 1.1

    def test_finds_what_the_plain_test_mostly_misses(self, template):
        weak = responses(2, 0.3, channels=100)
        assert np.mean(self.scores(template, weak.evidence) > 3) > 2 * weak.detected.mean()

    def test_states_the_score_that_it_gets_in_another_run(self):
        runs = responses(3, 1, channels=20).evidence
        templates = [Template(row, 70, runs) for row in runs.values]
        scores = [each.match(runs.values[n - 1], 70).z for n, each in enumerate(templates)]
        assert np.mean([each.size for each in templates]) == pytest.approx(np.mean(scores), rel=0.1)


def test_repeats_at_one_level_are_pooled():
    repeats = tuple(responses(seed, 0.3) for seed in range(6))
    pooled = Measured(50, repeats)
    assert pooled.p_value[0] < 1e-4 * min(each.p_value[0] for each in repeats)
    assert pooled.response.residual_noise_nv == pytest.approx(
        repeats[0].residual_noise_nv / 6**0.5, rel=0.15
    )


def test_a_change_of_level_never_reaches_sound_that_is_already_rendered():
    plan = LevelPlan(1)
    plan.change((-60,))
    plan.to_render(7)
    plan.change((-40,))
    assert [plan.levels_db(sweep) for sweep in (-1, 0, 7, 8)] == [(None,), (-60,), (-60,), (-40,)]


class TestTheMouseSeries:
    @pytest.fixture(scope="class")
    @classmethod
    def whole(cls, data, class_path):
        return [trials.mouse(level_db) for level_db in MOUSE_LEVELS_DB]

    def test_has_the_raters_threshold(self, whole):
        (found,) = thresholds_of(whole, MOUSE_LEVELS_DB).thresholds
        assert 15 <= found.threshold_db <= 25

    def test_replayed_as_a_search_needs_a_third_of_the_sweeps(self, data, whole):
        search = Search(start_db=50, lowest_db=0, highest_db=70, step_db=5)
        rig = qsdlab.load_rig().changed(eeg={"sweep_marker": "S1"})
        used, measured, judged, level_db = {}, {}, None, None
        while (level_db := next_level_db(judged, search, level_db)) is not None:
            path = data / "mouse-abr" / f"level-{level_db:02.0f}.vhdr"
            stored = open_stored(path, trials.mouse_protocol(), rig, None)
            if used.get(level_db, 0) >= len(stored.marks):
                break  # the recording has no more at this level
            used[level_db] = min(used.get(level_db, 0) + 50, len(stored.marks))
            result = run_through(replace(stored, marks=stored.marks[: used[level_db]]))
            measured[level_db] = Measured(level_db, result.responses)
            judged = judge(list(measured.values()), 0.05)
        assert judged.status == "found"
        assert 15 <= judged.softest_present.level_db <= 25
        assert sum(used.values()) <= sum(each.sweeps_accepted for each in whole) / 3

    def test_heartbeats_in_the_first_sweeps_make_no_response(self, data):
        wide = trials.mouse_protocol().changed(
            analysis={"band_hz": [100, 3000], "window_ms": [0, 12]}
        )
        assert not qsdlab.analyze(data / "mouse-abr" / "level-05.vhdr", wide, "S1").detected[0]
