"""Suggested peaks: on real series, on changed copies of them, and beside a recording."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import qsdlab
from qsdlab.app.output.comparison import peak_table
from qsdlab.core.analysis.peaks import snap
from qsdlab.core.files.peaks import read_peaks, set_peak
from support import DATA, ROOT, peaks, trials

TIME_MS = np.arange(0, 15, 0.05)
QUIET = {"noise_uv": 1, "alpha_uv": 0.5, "bursts_per_min": 0}


def bumps(*waves):
    """Each is a latency in ms and a size in µV."""
    return sum(size * np.exp(-(((TIME_MS - at_ms) / 0.25) ** 2) / 2) for at_ms, size in waves)


def human(late_ms=0.0):
    waves = ((1.6, 0.2), (3.7, 0.2), (5.6, 0.4), (6.9, -0.3))
    return bumps(*((at_ms + late_ms, size) for at_ms, size in waves))


@pytest.mark.usefixtures("data")
class TestRealSeries:
    def test_an_animals_five_waves_are_within_150_us_in_nine_cases_of_ten(self):
        assert len(peaks.animal().errors_ms()) == 40
        assert peaks.animal().part_right() >= 0.9

    def test_a_persons_wave_v_is_within_300_us_at_every_level(self):
        assert peaks.person().part_right() == 1

    @pytest.mark.parametrize("series", [peaks.animal, peaks.person])
    def test_slower_faster_and_later_copies_are_named_alike(self, series):
        for stretch, delay_ms in ((0.8, 0), (1.3, 0), (1, -0.4), (1, 1.5), (1.15, 0.5)):
            assert series().retimed(stretch, delay_ms).part_right() >= 0.9, (stretch, delay_ms)

    @pytest.mark.parametrize("series", [peaks.animal, peaks.person])
    def test_a_series_need_not_start_loud(self, series):
        assert series().up_to(40).part_right() >= 0.9

    @pytest.mark.parametrize(("series", "noise_uv"), [(peaks.animal, 0.1), (peaks.person, 0.025)])
    def test_noisier_copies_are_named_alike(self, series, noise_uv):
        known = series()
        assert np.mean([known.noisier(noise_uv, seed).part_right() for seed in range(10)]) >= 0.9

    def test_nothing_is_suggested_under_the_threshold(self):
        assert peaks.animal().suggested()[10].peaks == {}

    def test_amplitudes_reach_to_the_saved_troughs(self):
        known = peaks.animal()
        found, errors = known.suggested(), []
        for level_db, *times_ms in peaks.saved_peaks():
            (wave_uv,) = known.waves_uv[known.levels_db == level_db]
            tops_uv, troughs_uv = np.interp(times_ms, known.time_ms, wave_uv).reshape(5, 2).T
            sizes_uv = [found[level_db].to_trough_uv[name] for name in peaks.WAVES]
            errors += list(abs(sizes_uv / (tops_uv - troughs_uv) - 1))
        assert np.mean(np.array(errors) < 0.15) >= 0.9

    def test_another_mouse_has_its_wave_i_and_no_peaks_without_a_response(self):
        results = [
            qsdlab.analyze(
                DATA / "mouse-abr" / f"level-{level_db:02d}.vhdr",
                trials.mouse_protocol(),
                "S1",
                level_db=level_db,
            )
            for level_db in (0, 30, 70)
        ]
        silent, soft, loud = qsdlab.suggest_peaks(results)
        assert tuple(loud.peaks) == peaks.WAVES
        assert loud.latencies_ms["I"] == pytest.approx(1.56, abs=0.05)
        assert soft.latencies_ms["I"] == pytest.approx(1.9, abs=0.05)
        assert silent.peaks == {}


def test_a_missing_wave_is_left_out_and_the_rest_keep_their_names():
    (trace,) = qsdlab.suggest_peaks(bumps((3.7, 0.2), (5.6, 0.4), (6.9, -0.3)), TIME_MS, 60, 60)
    assert trace.latencies_ms == pytest.approx({"III": 3.7, "V": 5.6}, abs=0.02)
    assert trace.intervals_ms == pytest.approx({"III-V": 1.9}, abs=0.02)
    assert trace.to_trough_uv == pytest.approx({"III": 0.2, "V": 0.7}, abs=0.01)


def test_a_stimulus_artifact_is_no_wave():
    (trace,) = qsdlab.suggest_peaks(human() + bumps((0.3, 3)), TIME_MS, 60, 60)
    assert trace.latencies_ms == pytest.approx({"I": 1.6, "III": 3.7, "V": 5.6}, abs=0.05)


def test_a_flat_trace_and_waves_under_the_noise_get_no_peaks():
    assert qsdlab.suggest_peaks(0 * TIME_MS, TIME_MS, 60, 60)[0].peaks == {}
    assert qsdlab.suggest_peaks(human(), TIME_MS, 60, 60, noise_uv=0.5)[0].peaks == {}


def test_waves_that_noise_hid_at_the_loudest_level_are_found_at_a_quieter_one():
    loud, soft = qsdlab.suggest_peaks(
        [human(), human(0.3)], TIME_MS, [60, 50], 50, noise_uv=[0.1, 0.02]
    )
    assert list(loud.peaks) == ["V"]
    assert list(soft.peaks) == ["I", "III", "V"]


def test_a_noisy_loudest_level_does_not_mislead_the_rest():
    misleading = human() + bumps((9, 0.5), (10.2, -0.5))
    loud, soft = qsdlab.suggest_peaks(
        [misleading, human(0.4)], TIME_MS, [60, 45], 45, noise_uv=[0.2, 0.02]
    )
    assert (loud.latencies_ms["V"], soft.latencies_ms["V"]) == pytest.approx((5.6, 6), abs=0.05)


def test_the_ears_are_compared_at_equal_levels_only():
    right = qsdlab.suggest_peaks([human(0.4), human(1)], TIME_MS, [60, 40], 40, ear="right")
    left = qsdlab.suggest_peaks(human() / 2, TIME_MS, 60, 40, ear="Left")
    found = {(d.level_db, d.figure, d.name): d for d in qsdlab.ear_differences(right + left)}
    assert {key[0] for key in found} == {60}
    assert found[60, "latency_ms", "V"].right_minus_left == pytest.approx(0.4, abs=0.01)
    assert found[60, "interval_ms", "I-V"].right_minus_left == pytest.approx(0, abs=0.01)
    assert found[60, "to_trough_uv", "V"].right_minus_left == pytest.approx(0.35, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"threshold_db": None}, "Give threshold_db"),
        ({"time_ms": TIME_MS / 1000}, "in ms"),
        ({"time_ms": TIME_MS**2}, "equal steps"),
        ({"waveforms": human()[:, None]}, "a row for each level"),
        ({"waveforms": np.nan * human()}, "no number"),
        ({"pattern": "humans"}, "Did you mean 'human'"),
        ({"save": True}, "plain arrays"),
        ({"time_ms": None, "levels_db": None, "threshold_db": None}, "Give all three"),
    ],
)
def test_bad_arrays_are_refused_with_the_remedy(changes, said):
    given = {"waveforms": human(), "time_ms": TIME_MS, "levels_db": 60, "threshold_db": 20}
    with pytest.raises(qsdlab.InputError, match=said):
        qsdlab.suggest_peaks(**given | changes)


class TestRecordings:
    @pytest.fixture(scope="class")
    @classmethod
    def recorded(cls, class_path):
        series = {"levels_db": [-30, -60, -120]}
        protocol = qsdlab.load_protocol("mlr-v2-40").changed(series=series, sweeps=12)
        rig = qsdlab.load_rig().changed(simulator=QUIET)
        return qsdlab.record_series(protocol, class_path / "series", rig, fast=True, seed=1)

    @pytest.fixture
    def results(self, recorded, tmp_path):
        """With folders of their own, for the peaks."""
        moved = []
        for n, result in enumerate(recorded):
            (folder := tmp_path / str(n)).mkdir()
            moved.append(replace(result, origin=replace(result.origin, path=str(folder))))
        return moved

    def test_middle_latency_waves_are_followed_while_there_is_a_response(self, results, tmp_path):
        loud, soft, silent = qsdlab.suggest_peaks(results)
        simulated_ms = {"Na": 18, "Pa": 30, "Nb": 43, "Pb": 56}
        assert loud.latencies_ms == pytest.approx(simulated_ms, abs=2)
        assert soft.latencies_ms == pytest.approx(simulated_ms, abs=3.5)
        assert [peak.sign for peak in loud.peaks.values()] == [-1, 1, -1, 1]
        assert silent.peaks == {}
        assert not list(tmp_path.rglob("peaks.json"))

    def test_a_saved_suggestion_is_no_mark_until_it_is_accepted(self, results):
        loud = qsdlab.suggest_peaks(results, save=True)[0]
        assert read_peaks(results[0]) == []
        assert peak_table(results)[1:] == []
        assert loud.accept("Pa").is_suggested("Na-Pa")
        assert [peak.name for peak in read_peaks(results[0])] == ["Pa"]
        labels = [peak.label for peak in read_peaks(results[0], suggestions=True)]
        assert labels == ["Na?", "Pa", "Nb?", "Pb?"]

    def test_a_removed_suggestion_does_not_come_back(self, results):
        qsdlab.suggest_peaks(results, save=True)
        set_peak(results[0], "Pb", "Cz", None)
        assert list(qsdlab.suggest_peaks(results, save=True)[0].peaks) == ["Na", "Pa", "Nb"]

    def test_a_persons_mark_stands_and_is_followed(self, results):
        set_peak(results[0], "Pa", "Cz", snap(results[0], "Pa", "Cz", 56, 1))
        loud, soft, _ = qsdlab.suggest_peaks(results)
        assert not loud.peaks["Pa"].suggested
        assert loud.latencies_ms["Pa"] == pytest.approx(56, abs=2)
        assert soft.latencies_ms["Pa"] == pytest.approx(57, abs=3)

    def test_each_parallel_track_keeps_its_own_peaks(self, tmp_path):
        protocol = qsdlab.load_protocol("parallel-abr")
        two = [protocol.tracks[n].table() for n in (3, 8)]
        rig = qsdlab.load_rig().changed(simulator=QUIET | {"hearing_loss_db": {"right": {500: 25}}})
        result = qsdlab.record(
            protocol.changed(tracks=two), tmp_path / "two", rig, sweeps=15, fast=True, seed=1
        )
        left, right = qsdlab.suggest_peaks(result)
        (apart,) = [
            each
            for each in qsdlab.ear_differences([left, right])
            if (each.figure, each.name) == ("latency_ms", "V")
        ]
        assert 0.4 < apart.right_minus_left < 1.5
        left.accept("V")
        assert [len(read_peaks(track)) for track in result.tracks.values()] == [1, 0]


def test_the_sample_with_suggestions_opens(tmp_path):
    samples = ROOT / "tests" / "samples"
    shutil.copytree(samples / "v1" / "transient", tmp_path / "a")
    shutil.copy(samples / "v1-suggestions" / "peaks.json", tmp_path / "a")
    result = qsdlab.analyze(tmp_path / "a")
    assert [peak.label for peak in read_peaks(result, suggestions=True)] == ["Na?", "Pa"]
    set_peak(result, "Na", "Cz", None)
    dismissed = json.loads((tmp_path / "a" / "peaks.json").read_bytes())["dismissed"]
    assert [each["name"] for each in dismissed] == ["Na", "Pb"]
