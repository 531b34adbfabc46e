"""Means and tests over subjects, against values that are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import qsdlab
from qsdlab.core.kinds.steady.subjects import _hotelling_p
from support import synth


@pytest.fixture
def subject(tmp_path):
    """Makes a result with a chosen vector, among noise bins of 1 nV."""
    protocol = synth.protocol(tones=[{}], sweep_s=2, sweeps=2, analysis={"noise_bins": 20})
    run = qsdlab.record(protocol, tmp_path / "run", fast=True, seed=1)
    vector, random = run.vectors[0], np.random.default_rng(0)

    def made(vector_nv, code=""):
        values_nv = np.exp(2j * np.pi * random.random(run.spectrum_nv.shape))
        values_nv[:, vector.test.harmonic] = vector_nv
        judged = vector.test.judge(replace(vector.spectrum, values_nv=values_nv))
        return replace(run, responses=(judged,), origin=replace(run.origin, subject=code))

    return made


def test_amplitudes_and_phases_are_averaged_apart(subject):
    group = qsdlab.across_subjects(subject(90), subject(30j), subject(-0.6))
    assert group.present.item() == 2
    assert group.amplitude_nv.item() == pytest.approx(40)
    assert group.standard_error_nv.item() == pytest.approx(np.std([90, 30, 0], ddof=1) / 3**0.5)
    assert group.phase_deg.item() == pytest.approx(45)
    assert group.vector_nv.item() == pytest.approx(29.8 + 10j)


def test_one_subject_carries_the_mean_but_not_the_group(subject):
    results = [subject(each) for each in (200, 1j, -1, 0.5 - 1j, 0.3)]
    assert qsdlab.mean(*results, equal_weights=True).detected.item()
    assert qsdlab.across_subjects(*results).p_value.item() > 0.3


def test_responses_that_cancel_are_not_absent(subject):
    def verdict(*vectors_nv):
        return qsdlab.mean(*map(subject, vectors_nv), equal_weights=True).verdicts.item()

    assert (verdict(50, -50), verdict(0.3, -0.1)) == ("undecided", "absent")


@pytest.mark.parametrize("count", [3, 12])
def test_the_false_positive_rate_holds_for_an_oblong_scatter(count):
    x, y = np.random.default_rng(1).normal(size=(2, count, 1, 20_000))
    vectors_nv = (5 * x + 1j * y) * np.exp(0.7j)
    assert np.mean(_hotelling_p(vectors_nv) < 0.05) == pytest.approx(0.05, abs=0.005)


def test_a_subject_who_was_not_tested_is_no_zero(subject):
    good, dead = subject(50), subject(0)
    marked = np.ones(1, bool)
    dead = replace(dead, responses=(dead.vectors[0].withheld(marked, marked, marked),))
    assert np.isnan(qsdlab.across_subjects(good, dead).amplitude_nv).all()


def test_nobody_counts_twice(subject):
    once = subject(50)
    for results in ((once, once), (subject(50, "s1"), subject(40, "S1"))):
        with pytest.raises(qsdlab.InputError, match="twice"):
            qsdlab.across_subjects(*results)


def test_subjects_must_have_heard_the_same(subject):
    def heard(masking=None, **tone):
        result = subject(40)
        response = result.vectors[0]
        track = replace(response.track, sound=response.track.sound.changed(**tone))
        origin = replace(result.origin, protocol=result.origin.protocol.changed(masking=masking))
        return replace(result, origin=origin, responses=(replace(response, track=track),))

    assert qsdlab.across_subjects(subject(50), heard(ear="right")).present.item() == 2
    for what, other in {
        "routes": heard(ear="bone"),
        "levels": heard(level_db=-50),
        "kinds of modulation": heard(depth=0.5),
        "masking": heard(masking={"ear": "left"}),
    }.items():
        with pytest.raises(qsdlab.InputError, match=f"different {what}"):
            qsdlab.across_subjects(subject(50), other)
