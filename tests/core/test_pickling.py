"""A result can be sent to another process, as scripts that analyse many files at once do."""

import pickle

import numpy as np
import pytest

import qsdlab
from qsdlab.core.kinds.registry import played
from support import synth


def analysed(name, seed=0, rate_hz=1000):
    settings = synth.plain(name).changed(sweeps=4)
    count = len(synth.run_times(played(settings, 50), 4, rate_hz))
    return synth.analysed(
        settings, synth.pink(np.random.default_rng(seed), count, rate_hz), rate_hz
    )


@pytest.mark.parametrize("name", ["mlr-v2-40", "assr-40", "aespa-noise"])
def test_a_result_and_a_mean_come_back_the_same(name):
    first, second = analysed(name), analysed(name, seed=1)
    for result in (first, qsdlab.mean(first, second)):
        copy = pickle.loads(pickle.dumps(result))
        assert np.array_equal(copy.residual_noise_nv, result.residual_noise_nv)
        assert np.array_equal(copy.verdicts, result.verdicts)


def test_what_is_made_on_demand_can_still_be_made():
    result = qsdlab.mean(analysed("mlr-v2-40"), analysed("mlr-v2-40", seed=1))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.polarity_difference_uv.any()
    assert np.array_equal(copy.polarity_difference_uv, result.polarity_difference_uv)


def test_a_result_does_not_keep_the_buffers_that_made_it():
    assert b"Cutter" not in pickle.dumps(analysed("mlr-v2-40"))


def test_the_tracks_of_a_parallel_run_come_back_the_same(tmp_path):
    result = qsdlab.record("parallel-abr", tmp_path / "run", sweeps=6, fast=True)
    copy = pickle.loads(pickle.dumps(result))
    for name, track in result.tracks.items():
        assert np.array_equal(copy.tracks[name].waveform_uv, track.waveform_uv)
