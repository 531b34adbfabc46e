"""A seeded part of the truth table. `scripts/benchmark truth` runs all of it."""

from functools import cache

import numpy as np
import pytest

from qsdlab.app.catalogue import protocol_paths, successor
from support import trials, truth

# One of each family, so that every estimator and every sort of loop is met.
SAMPLE = (
    "abr-v2-250",
    "abr-40",
    "mlr-v2-40",
    "a-wave-40",
    "pairs-v2-15",
    "visual-v2-20",
    "somatosensory-v2-12",
    "cortical-pips",
    "aespa-noise",
    "parallel-aespa",
    "assr-40",
)
OFFERED_FIRST = [
    name
    for name, path in protocol_paths().items()
    if successor(path) is None and not name.startswith("assr")
]
pytestmark = pytest.mark.xdist_group("truth")


@cache
def table():
    return [run for name in SAMPLE for run in truth.table(name, seconds=20)]


def with_trouble(trouble):
    return [run for run in table() if run.trouble == trouble]


def test_at_most_one_run_in_twenty_without_a_response_is_called_present():
    assert truth.false_present(table()) <= 0.05


@pytest.mark.parametrize("trouble", truth.TROUBLES)
def test_no_trouble_passes_for_a_response(trouble):
    # 60 runs at a true 5% give 7 or more once in 30 times.
    assert truth.false_present(with_trouble(trouble)) < 7 / 60


@pytest.mark.parametrize("name", ["a-wave-wide-40", "somatosensory-v2-30"])
def test_a_slow_reflex_is_no_response_in_a_wide_band(name):
    assert truth.false_present(truth.table(name, troubles=("late reflex",))) < 0.2


def test_the_bound_covers_the_true_size():
    assert truth.covered(table()) >= 0.95


def test_a_response_of_the_stated_size_is_not_called_absent():
    assert truth.false_absent(table()) <= 0.01


@pytest.mark.parametrize("response", truth.RESPONSES[1:])
def test_a_response_is_found_wherever_it_lies(response):
    assert truth.found([run for run in table() if run.response == response]) >= 0.85


@pytest.mark.parametrize("trouble", truth.TROUBLES)
def test_the_stated_noise_is_the_true_error_under_each_trouble(trouble):
    assert 0.8 <= truth.stated_over_true(with_trouble(trouble)) <= 1.25


@pytest.mark.parametrize("name", SAMPLE)
def test_the_stated_noise_is_the_true_error_for_each_protocol(name):
    assert 0.8 <= truth.stated_over_true([run for run in table() if run.protocol == name]) <= 1.25


@pytest.mark.parametrize("name", OFFERED_FIRST)
def test_a_broadband_response_comes_back_as_if_it_had_not_overlapped(name):
    assert truth.exactness(name) < 0.03


@pytest.mark.parametrize(("name", "rings"), [("a-wave-40", True), ("a-wave-v2-40", False)])
def test_only_a_sequence_that_holds_its_edges_is_exact_in_noise(name, rings):
    assert (truth.exactness(name, noise_uv=300) > 0.03) == rings


@pytest.mark.parametrize("name", ["visual-v2-30", "cortical-pips", "aespa-tone", "assr-40"])
def test_a_subject_with_no_response_is_absent_within_the_plan(name):
    minutes, _ = trials.minutes_to_absent(name, 10)
    assert np.isfinite(minutes).mean() >= 0.8
