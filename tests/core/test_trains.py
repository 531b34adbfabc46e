"""Short trains, with a response at each position."""

import numpy as np
import pytest
from scipy import signal

import qsdlab
from qsdlab import InputError
from qsdlab.core.playback.loop import LEFT, Loop
from qsdlab.core.settings.rig import Rig
from support import synth, tracks, truth_eeg

SILENT = 3


def trains(sweeps=60, **keys):
    protocol = qsdlab.load_protocol("click-trains-40")
    return protocol.changed(sweeps=sweeps, tracks=[protocol.tracks[0].table() | keys])


@pytest.fixture(scope="module")
def adapting():
    """Smaller and later at each position, but for one that evokes nothing; and its EEG."""
    time_s = np.arange(4800) / 48_000
    kernels = [
        (1 - 0.08 * n) * truth_eeg.wave(time_s, 0.035 + n / 1000, 0.012, 45) for n in range(8)
    ]
    kernels[SILENT] *= 0
    return kernels, tracks.overlapped(trains(), kernels, 1000)


def truths(kernels, result):
    time_ms = result.responses[0].time_ms
    return np.array([tracks.filtered(kernel, result.band_hz, time_ms) for kernel in kernels])


def test_each_position_comes_back_from_the_overlap(adapting):
    kernels, eeg = adapting
    result = synth.analysed(trains(), eeg, 1000)
    found = np.array([each.waveform_uv[0] for each in result.tracks.values()])
    true = truths(kernels, result)
    assert list(result.tracks) == [f"click #{n}" for n in range(1, 9)]
    assert np.linalg.norm(found - true, axis=1).max() < 0.01 * np.linalg.norm(true[0])


class TestInNoise:
    @pytest.fixture(scope="class")
    @classmethod
    def result(cls, adapting):
        eeg = adapting[1]
        noise = synth.pink(np.random.default_rng(0), len(eeg), 1000, 20)
        return synth.analysed(trains(), noise + eeg[:, None], 1000)

    def test_only_the_silent_position_is_not_present(self, result):
        assert result.detected.sum(0).tolist() == [20, 20, 20, 0, 20, 20, 20, 20]

    def test_the_stated_noise_is_the_true_error(self, result, adapting):
        for found, true in zip(result.responses, truths(adapting[0], result), strict=True):
            error_nv = 1000 * np.sqrt(np.mean((found.waveform_uv - true) ** 2))
            assert found.residual_noise_nv.mean() == pytest.approx(error_nv, rel=0.15)


class TestTheSound:
    @pytest.fixture(scope="class")
    @classmethod
    def clicks(cls):
        """The time in ms and the sign of each click that is played, over more than one block."""
        sound = Loop(trains(70), Rig()).render(0, 73 * 48_000)[:, LEFT]
        starts = np.flatnonzero((sound[1:] != 0) & (sound[:-1] == 0)) + 1
        starts = starts[: len(starts) // 8 * 8].reshape(-1, 8)
        return starts / 48, np.sign(sound[starts])

    def test_has_trains_of_the_chosen_length_rate_and_jitter(self, clicks):
        intervals_ms = np.diff(clicks[0])
        assert (intervals_ms.min(), intervals_ms.max()) == pytest.approx((16, 34), abs=0.1)

    def test_pauses_for_at_least_the_stated_time(self, clicks):
        pauses_ms = clicks[0][1:, 0] - clicks[0][:-1, -1]
        assert 300 <= pauses_ms.min() < pauses_ms.max() <= 450

    def test_is_balanced_in_polarity_at_each_position(self, clicks):
        assert abs(clicks[1].sum(0)).max() <= 1

    def test_has_its_clicks_where_the_analysis_expects_each_position(self, clicks):
        for played_ms, onsets_s in zip(
            clicks[0].T, tracks.onsets_s(trains(70)).values(), strict=True
        ):
            assert played_ms == pytest.approx(1000 * onsets_s[: len(played_ms)], abs=0.011)

    def test_starts_alike_in_a_longer_run(self):
        short, long = (tracks.onsets_s(trains(sweeps))["click #5"] for sweeps in (10, 100))
        assert np.array_equal(short, long[: len(short)])


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"train_count": None}, "state train_count"),
        ({"rate_per_s": 2}, "lengthen pause_ms"),
        ({"jitter_percent": 0}, "20"),
        ({"train_count": 33}, "32"),
    ],
)
def test_trains_that_cannot_be_analysed_are_refused(keys, remedy):
    with pytest.raises(InputError, match=remedy):
        trains(**keys)


def test_a_search_refuses_trains():
    with pytest.raises(InputError, match="cannot play trains"):
        trains().changed(search={"start_db": -60, "lowest_db": -100, "highest_db": -40})


def test_the_artifact_of_a_train_is_no_response():
    """It cancels between trains only roughly, and what is left lies where responses would."""
    protocol, noise = trains().changed(seed=2), np.random.default_rng(0)
    sound = Loop(protocol, Rig()).render(-tracks.LEAD_S * 48_000, 64 * 48_000)[:, LEFT]
    artifact = signal.resample_poly(sound.astype(float), 1, 48)[:, None]
    eeg = 4 * synth.pink(noise, len(artifact), 1000, 4) + 300 * artifact / abs(artifact).max()
    result = synth.analysed(protocol, eeg, 1000)
    assert not result.detected.any()
    for found in result.responses:
        assert 1000 * found.waveform_uv.std() < 1.5 * found.residual_noise_nv.mean()


@pytest.mark.parametrize("in_trains", [True, False])
def test_muscle_that_sparse_stimuli_induce_is_no_response(in_trains):
    protocol, noise = trains(), np.random.default_rng(0)
    if not in_trains:
        protocol = protocol.changed(tracks=[{"rate_per_s": 2}])
    is_tense = np.zeros((64_000, 1))
    for onset_s in np.concatenate(list(tracks.onsets_s(protocol).values())):
        is_tense[round(1000 * (tracks.LEAD_S + onset_s)) + np.arange(15, 65)] = 1
    eeg = synth.pink(noise, 64_000, 1000, 24) + 10 * is_tense * noise.normal(size=(64_000, 24))
    assert synth.analysed(protocol, eeg, 1000).detected.mean() < 0.05


@pytest.mark.parametrize("is_search", [False, True])
def test_muscle_that_fast_stimuli_induce_is_no_response(is_search):
    search = {"search": {"start_db": -40}} if is_search else {}
    analysis = {"band_hz": (100, 1500), "window_ms": (-2, 15)}
    protocol = synth.protocol(
        kind="parallel", sweeps=20, tracks=[{"rate_per_s": 20}], analysis=analysis, **search
    )
    noise, is_tense = np.random.default_rng(0), np.zeros((96_000, 1))
    for onset_s in np.concatenate(list(tracks.onsets_s(protocol).values())):
        is_tense[round(4000 * (tracks.LEAD_S + onset_s)) + np.arange(42, 54)] = 1
    eeg = synth.pink(noise, 96_000, 4000, 24) + 7 * is_tense * noise.normal(size=(96_000, 24))
    line = synth.pipeline(protocol, synth.stream(4000, 24))
    if is_search:
        line.played.levels.change((-40,))
    result = synth.feed(line, eeg)
    assert result.channel_sweeps.min() >= 19
    assert result.detected.mean() < 0.05
