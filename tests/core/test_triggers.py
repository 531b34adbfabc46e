"""No stimulus is invented: a marker is taken only for what its spacing shows."""

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import qsdlab
from qsdlab import InputError
from qsdlab.core.kinds.registry import played
from support import synth
from support.foreign import ONSETS, PROTOCOL, SAMPLES, STARTS, brainvision, eeg_uv, error, stimuli

UNIFORM = synth.transient({"rate_per_s": 4})


def analysed(folder, markers, protocol=PROTOCOL, data=None, wanted="S1", **options):
    return qsdlab.analyze(brainvision(folder, data, markers), protocol, wanted, **options)


def evoked_by(onsets):
    time_s = np.arange(SAMPLES) / 1000
    noise = np.random.default_rng(0).normal(0, 0.1, SAMPLES)
    return noise + sum(10 * synth.wavelet_uv(time_s - at / 1000) for at in onsets)


@pytest.mark.parametrize(
    "places",
    [ONSETS, ONSETS[7:], np.delete(ONSETS, [100, 290]), STARTS[::2]],
    ids=["each stimulus", "from mid-sweep", "some lost", "each repeat"],
)
def test_a_trigger_at_each_stimulus_or_repeat_gives_the_response(tmp_path, places):
    result = analysed(tmp_path, stimuli(places))
    assert error(result) < 0.02
    assert result.sweeps_accepted >= 23


def test_rounded_triggers_of_a_library_sequence_are_matched_on_a_drifting_clock(tmp_path):
    protocol = synth.transient("mlr-40")
    loop, rate_hz = played(protocol, 50), 1000 * (1 + 80e-6)
    time_s = np.arange(30_000) / rate_hz - 0.31
    onsets_s = np.add.outer(np.arange(18) * loop.length_s, np.array(loop.onsets) / 48_000).ravel()
    data = 10 * synth.periodic(synth.wavelet_uv, loop, time_s)
    assert error(analysed(tmp_path, stimuli((onsets_s + 0.31) * rate_hz), protocol, data)) < 0.03


@pytest.mark.parametrize(
    "places",
    [np.arange(0, SAMPLES, 400 / 15), SAMPLES - 1 - ONSETS[::-1], STARTS[::3], ONSETS[::2]],
    ids=["uniform", "reversed sequence", "every third sweep", "every other stimulus"],
)
def test_triggers_of_another_sequence_are_refused(tmp_path, places):
    with pytest.raises(InputError, match="do not fit the loop"):
        analysed(tmp_path, stimuli(places))


@pytest.mark.parametrize("spacing", [500, 750, 260, 125])
def test_markers_at_another_uniform_rate_are_not_stretched(tmp_path, spacing):
    with pytest.raises(InputError, match="do not fit the loop"):
        analysed(tmp_path, stimuli(range(0, SAMPLES, spacing)), UNIFORM)


@pytest.mark.parametrize("codes", [2, 4])
def test_conditions_that_take_turns_are_not_credited_to_each_other(tmp_path, codes):
    onsets = np.arange(0, SAMPLES, 250)
    markers = [line for n in range(codes) for line in stimuli(onsets[n::codes], n + 1)]
    with pytest.raises(InputError, match="takes turns"):
        analysed(tmp_path, markers, UNIFORM.changed(sequence={"count": 4}), wanted="S2")


def test_codes_that_take_turns_by_sweep_are_no_repeats(tmp_path):
    with pytest.raises(InputError, match="takes turns"):
        analysed(tmp_path, stimuli(STARTS[::2]) + stimuli(STARTS[1::2], 2))


def test_two_codes_are_pooled_when_asked(tmp_path):
    markers = stimuli(STARTS[::2]) + stimuli(STARTS[1::2], 2)
    assert analysed(tmp_path, markers, wanted="S1+S2").sweeps_accepted == len(STARTS) - 1


def test_exact_triggers_of_uneven_onsets_stay_where_they_are(tmp_path):
    onsets = np.arange(250, SAMPLES, 250) + np.random.default_rng(1).integers(-4, 5, 47)
    assert error(analysed(tmp_path, stimuli(onsets), UNIFORM, evoked_by(onsets))) < 0.02


class TestBlocks:
    DATA = np.r_[eeg_uv(), eeg_uv(3300) / 100, eeg_uv() / 100]
    MARKERS = stimuli(np.r_[STARTS, STARTS + 15_300])

    def test_are_listed_and_not_pooled(self, tmp_path):
        with pytest.raises(InputError, match=r"2 blocks .* 0.0 to 13.7 s, 13.7 to 27.3 s"):
            analysed(tmp_path, self.MARKERS, data=self.DATA)

    def test_one_can_be_chosen(self, tmp_path):
        assert error(analysed(tmp_path, self.MARKERS, data=self.DATA, stretch_s=(0, 13.7))) < 0.02

    def test_are_pooled_when_asked(self, tmp_path):
        result = analysed(tmp_path, self.MARKERS, data=self.DATA, stretch_s=(0, 99))
        assert result.sweeps_accepted > 55

    def test_are_told_by_the_sync_channel_too(self, tmp_path):
        qsdlab.render(PROTOCOL, tmp_path / "loop.wav", sync=True)
        code = resample_poly(np.tile(soundfile.read(tmp_path / "loop.wav")[0][:, 2], 15), 1, 48)
        data = np.c_[self.DATA, np.r_[code, np.zeros(3300), code]]
        path = brainvision(tmp_path, data, [], ("Cz,,1", "Aux,,1"))
        with pytest.raises(InputError, match="2 blocks"):
            qsdlab.analyze(path, PROTOCOL, sync_channel="Aux")

    def test_a_stray_trigger_makes_none(self, tmp_path):
        assert error(analysed(tmp_path, stimuli([7, *STARTS[8:]]))) < 0.02
