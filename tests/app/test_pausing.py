"""A run is paused, resumed and given more sweeps, and its recording says the same afterwards."""

import numpy as np
import pytest

import qsdlab
from qsdlab.app.run.electrodes import judged
from qsdlab.app.run.plan import prepare
from qsdlab.app.run.runner import Run
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stream.blocks import StreamInfo
from support import tracks

QUIET = {"noise_uv": 0.5}


def begun(folder, protocol, **simulator):
    run = Run(
        prepare(protocol, Rig().changed(simulator=QUIET | simulator), folder, fast=True, seed=1)
    )
    run.begin()
    return run


def finished(run, pause_at=()):
    """`pause_at` counts steps of half a second."""
    steps = 0
    while not run.ending:
        run.step()
        steps += 1
        if steps in pause_at:
            run.pause()
            run.step()
            stored = run.plan.pipeline.samples
            run.step()
            assert run.plan.pipeline.samples == stored
            run.resume()
    run.finish()
    assert not run.fault
    return run.live.result


@pytest.mark.parametrize("timing", ["shared", "signal", "stamps"])
def test_a_paused_run_loses_no_sweep_and_gives_the_same_response(tmp_path, timing):
    protocol = qsdlab.load_protocol("g-waves-40").changed(sweeps=16)
    whole = finished(begun(tmp_path / "whole", protocol, timing=timing))
    run = begun(tmp_path / "paused", protocol, timing=timing)
    paused = finished(run, pause_at=(1, 25, 42))
    assert (paused.sweeps_accepted, paused.sweeps_rejected, run.live.dropouts) == (16, 0, 0)
    assert np.corrcoef(paused.waveform_uv[0], whole.waveform_uv[0])[0, 1] > 0.9
    again = qsdlab.analyze(tmp_path / "paused")
    np.testing.assert_allclose(again.waveform_uv, paused.waveform_uv, atol=1e-9)


def test_a_sound_that_never_repeats_goes_on_where_it_was(tmp_path):
    whole = finished(begun(tmp_path / "whole", tracks.pips(12)))
    paused = finished(begun(tmp_path / "paused", tracks.pips(12)), pause_at=(13,))
    assert paused.sweeps_accepted >= 11
    for name, track in paused.tracks.items():
        assert np.corrcoef(track.waveform_uv[0], whole.tracks[name].waveform_uv[0])[0, 1] > 0.8


def test_more_sweeps_put_off_the_verdicts_stop_but_stay_inside_the_plan(tmp_path):
    protocol = qsdlab.load_protocol("g-waves-40").changed(sweeps=14, stop={"on_verdict_after": 8})
    run = begun(tmp_path, protocol)
    assert run.go_on(4)
    assert finished(run).sweeps_accepted == qsdlab.analyze(tmp_path).sweeps_accepted == 12
    run = begun(tmp_path / "to the end", protocol)
    assert [run.go_on(100), run.go_on(1)] == [True, False]
    assert finished(run).sweeps_accepted == 14


def test_electrodes_are_judged_in_words():
    time_s = np.arange(1000) / 1000
    inputs_uv = np.c_[
        3 * np.sqrt(2) * np.sin(2 * np.pi * 75 * time_s),
        200 * np.sin(2 * np.pi * 50 * time_s),
        0 * time_s,
    ]
    info = StreamInfo(1000, ["a", "b", "c"], {"a": [0], "b": [1], "c": [2]}, "shared", mains_hz=50)
    assert list(map(str, judged(info, inputs_uv))) == [
        "quiet (3.0 µV), little mains (0 µV)",
        "quiet (0.0 µV), strong mains (200 µV)",
        "flat: check the lead",
    ]
