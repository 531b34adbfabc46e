"""Sweeps placed by a recorded copy of the sound, on an amplifier with its own clock."""

from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import qsdlab
from qsdlab import InputError
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stream.trouble import Cause
from support import synth
from support.stimulus_sync import SOUNDS, recorded, response_error


@pytest.fixture(
    scope="module",
    params=[(name, ppm) for name in SOUNDS for ppm in (100, -100)],
    ids=lambda case: "{}, {} ppm".format(*case),
)
def drifting(request):
    """At −100 ppm the copy is inverted too. Half way through, 37 samples are lost."""
    name, ppm = request.param
    stimulus, rate_hz = SOUNDS[name]
    trial = recorded(stimulus, rate_hz, ppm, gain=1000 * ppm, lost=20 * rate_hz + np.arange(37))
    result, errors_s = trial.analysed()
    return SimpleNamespace(trial=trial, result=result, errors_s=errors_s, ppm=ppm)


class TestTheStimulusThroughDriftAndLoss:
    def test_gives_the_response_within_2_percent(self, drifting):
        assert response_error(drifting.result) < 0.02

    def test_places_and_numbers_every_sweep_within_20_us(self, drifting):
        assert abs(drifting.errors_s).max() < 20e-6

    def test_measures_the_drift(self, drifting):
        assert drifting.result.timing.drift_ppm == pytest.approx(drifting.ppm, abs=1)

    def test_counts_the_loss_as_one_gap(self, drifting):
        assert drifting.result.timing.gaps == 1

    def test_keeps_all_but_the_sweeps_around_the_loss(self, drifting):
        assert drifting.result.sweeps_accepted >= 19

    def test_gives_one_result_in_any_block_size(self, drifting):
        in_blocks, _ = drifting.trial.analysed(block=997)
        np.testing.assert_allclose(in_blocks.waveform_uv, drifting.result.waveform_uv, atol=1e-6)


@pytest.mark.parametrize("name", ["clicks", "chirps"])
def test_a_broadband_copy_takes_out_the_amplifiers_delay(name):
    result, _ = recorded(*SOUNDS[name], ppm=100, linear_phase=False).analysed()
    assert response_error(result) < 0.02


def test_a_filter_that_turns_a_pips_phase_shifts_all_sweeps_alike():
    _, errors_s = recorded(*SOUNDS["pips"], ppm=100, linear_phase=False).analysed()
    assert np.ptp(errors_s) < 20e-6


def test_pips_are_found_when_drift_moves_their_carrier_by_cycles():
    result, _ = recorded(*SOUNDS["pips"], ppm=500).analysed()
    assert response_error(result) < 0.02


@pytest.mark.parametrize("name", SOUNDS)
@pytest.mark.parametrize("at_s", [9.1, 9.6, 10.3])
def test_wherever_a_short_loss_falls_no_sweep_is_misplaced(name, at_s):
    stimulus, rate_hz = SOUNDS[name]
    lost = round(at_s * rate_hz) + np.arange(3)
    result, errors_s = recorded(stimulus, rate_hz, 100, seconds=22, lost=lost).analysed()
    assert abs(errors_s).max() < 50e-6
    assert result.sweeps_accepted >= 7


def test_a_copy_that_is_lost_in_noise_places_nothing_and_says_so():
    trial = recorded(*SOUNDS["clicks"], seconds=10, noise=30)
    line = synth.pipeline(trial.protocol, synth.stream(2048, timing="stimulus", sync=1))
    assert synth.feed(line, trial.inputs).sweeps_accepted == 0
    assert line.clock.trouble.cause is Cause.NO_STIMULUS


DICHOTIC = synth.transient().changed(second={"ear": "right", "delay_ms": 5})


@pytest.mark.parametrize(
    ("protocol", "reason"),
    [
        (qsdlab.load_protocol("abr-9.6"), "too periodic"),
        (qsdlab.load_protocol("assr-40"), "too periodic"),
        (qsdlab.load_protocol("aespa-noise"), "never repeats"),
        (synth.transient().changed(stimulus={"type": "pip", "carrier_hz": 8000}), "too soft"),
        (DICHOTIC, "different sounds"),
    ],
    ids=["uniform clicks", "tone", "noise", "above the EEG's rate", "dichotic"],
)
def test_a_sound_that_cannot_be_placed_is_refused_with_the_reason(protocol, reason):
    with pytest.raises(InputError, match=reason):
        synth.pipeline(protocol, synth.stream(8192, timing="stimulus", sync=1))


def test_a_level_under_the_cards_noise_is_refused_and_the_one_advised_is_not():
    rig = Rig().changed(
        audio={"device": "card", "sync_signal": "stimulus"},
        eeg={"source": "lsl", "stream": "amp", "sync": "AUX"},
    )

    def check(level_db):
        protocol = synth.transient().changed(stimulus={"level_db": level_db})
        Loop(protocol, rig).check_stimulus_as_sync(2048)

    with pytest.raises(InputError, match="dB too soft") as refusal:
        check(-90)
    check(-90 + int(str(refusal.value).split(" dB")[0].split()[-1]))


def test_a_simulated_run_is_placed_live_and_again_from_its_folder(tmp_path):
    rig = Rig().changed(
        audio={"sync_signal": "stimulus"}, simulator={"timing": "signal", "clock_ppm": 80}
    )
    live = qsdlab.record("mlr-40", tmp_path / "run", rig, sweeps=12, fast=True, seed=1)
    assert live.timing.drift_ppm == pytest.approx(80, abs=2)
    assert qsdlab.analyze(tmp_path / "run").timing == live.timing


def test_a_run_that_a_sound_file_placed_opens_once_that_file_is_gone(tmp_path):
    sound = tmp_path / "tick.wav"
    soundfile.write(sound, np.hanning(24), 48_000)
    protocol = synth.transient(sweeps=4).changed(stimulus={"type": "file", "file": str(sound)})
    rig = Rig().changed(audio={"sync_signal": "stimulus"}, simulator={"timing": "signal"})
    live = qsdlab.record(protocol, tmp_path / "run", rig, fast=True, seed=1)
    sound.unlink()
    assert qsdlab.analyze(tmp_path / "run").sweeps_accepted == live.sweeps_accepted > 0


def analysed_as_a_file(trial, path, inputs=None, start_s=0.0):
    inputs = (trial.inputs if inputs is None else inputs)[round(start_s * trial.rate_hz) :]
    soundfile.write(path / "eeg.wav", inputs, trial.rate_hz, "FLOAT")
    return qsdlab.analyze(path / "eeg.wav", trial.protocol, sync_channel=2, unit="1 uV")


@pytest.mark.parametrize("name", SOUNDS)
def test_the_copy_is_recognised_in_another_programs_file(name, tmp_path):
    result = analysed_as_a_file(recorded(*SOUNDS[name], ppm=-100), tmp_path, start_s=2.3)
    assert result.timing.method == "recorded stimulus"
    assert response_error(result) < 0.02


@pytest.mark.parametrize("start_s", [0.2, 1.8])
def test_in_a_file_the_copy_says_which_sweeps_are_condensation(start_s, tmp_path):
    trial = recorded(*SOUNDS["clicks"], seconds=20, noise=0)
    artifact_and_copy = 1e-2 * trial.inputs[:, [1, 1]]
    result = analysed_as_a_file(trial, tmp_path, artifact_and_copy, start_s)
    assert result.polarity_difference_uv[0, abs(result.time_ms).argmin()] > 0


def test_a_file_with_a_copy_that_is_too_periodic_gets_that_reason(tmp_path):
    trial = recorded(*SOUNDS["clicks"], seconds=10, sequence={"rate_per_s": 10, "count": 10})
    with pytest.raises(InputError, match="too periodic"):
        analysed_as_a_file(trial, tmp_path)
