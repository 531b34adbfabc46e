"""A series: its runs, its checks, and resuming it."""

import pytest

import qsdlab
from qsdlab import InputError, RunError
from qsdlab.app.cli.entry import main
from qsdlab.app.run.series import Schedule
from qsdlab.app.run.variation import Variation, varied
from qsdlab.core.files.settings import write_settings
from qsdlab.core.pipeline import Pipeline

MLR = qsdlab.load_protocol("mlr-40")
IN_ORDER = [(-30, 160), (-50, 160), (-30, 250), (-50, 250)]  # dB FS, and rate per s


@pytest.fixture(scope="module")
def resumed(module_folder):
    """A shuffled series whose second run met a fault in Python, resumed in the terminal."""
    series = {"levels_db": [-30, -50], "rates_per_s": [160, 250], "shuffle": True, "seed": 1}
    protocol = qsdlab.load_protocol("abr-160").changed(sweeps=2, series=series)
    file, folder, take = module_folder / "p.toml", module_folder / "s", Pipeline._take
    write_settings(file, protocol)

    def fail_in_the_second(pipeline, *sweep):
        return 1 / 0 if "02_" in pipeline.origin.path else take(pipeline, *sweep)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pipeline, "_take", fail_in_the_second)
        with pytest.raises(RunError):
            qsdlab.record_series(protocol, folder, fast=True, subject="S1")
    assert main(["record", str(file), "--out", str(folder), "--fast", "--resume"]) == 0
    return folder


@pytest.fixture(scope="module")
def results(resumed):
    return [qsdlab.analyze(resumed / step.folder) for step in Schedule.read(resumed).steps]


def test_a_shuffled_series_plays_each_combination_once(results):
    played = [(r.origin.protocol.stimulus.level_db, round(r.rate_per_s, -1)) for r in results]
    assert sorted(played) == sorted(IN_ORDER)
    assert played != IN_ORDER


def test_a_run_that_was_cut_short_is_recorded_again_in_a_new_folder(resumed):
    assert Schedule.read(resumed).steps[1].folder.endswith("try_2")


def test_a_resumed_series_keeps_its_subject(results):
    assert {result.origin.subject for result in results} == {"S1"}


def test_a_series_is_not_started_anew_over_another(cli, resumed):
    assert "--resume" in cli("record", resumed.with_name("p.toml"), "--out", resumed, "--fast")[2]


def test_a_series_is_not_resumed_under_other_settings(tmp_path):
    Schedule.of(MLR.changed(series={"levels_db": [-10]}), qsdlab.load_rig(), "A").write(tmp_path)
    softer = MLR.changed(series={"levels_db": [-60]})
    with pytest.raises(InputError, match="other settings for series, subject"):
        qsdlab.record_series(softer, tmp_path, subject="B", resume=True)


def test_a_series_is_checked_whole_before_its_first_run(tmp_path):
    with pytest.raises(InputError, match="would clip"):
        qsdlab.record_series(MLR.changed(series={"levels_db": [-30, 6]}), tmp_path / "s", fast=True)
    assert not (tmp_path / "s").exists()


def test_a_series_is_tested_at_its_highest_level(tmp_path):
    protocol = qsdlab.load_protocol("assr-40").changed(series={"levels_db": [-50, -10]})
    assert qsdlab.check(protocol, tmp_path, sweeps=1, fast=True).tones[0].level_db == -10


@pytest.mark.parametrize(("masked", "then_masked"), [("right", "left"), ("left", "right")])
def test_masking_changes_sides_with_the_stimulus(masked, then_masked):
    moved = varied(MLR.changed(masking={"ear": masked}), Variation(ear="right"))
    assert moved.stimulus.ear == "right"
    assert moved.masking.ear == then_masked


@pytest.mark.parametrize(
    ("changes", "ear", "said"),
    [
        ({"masking": {"ear": "right"}}, "both", "no other ear"),
        ({"second": {"ear": "right"}}, "right", "different ears"),
    ],
)
def test_an_ear_that_the_protocol_cannot_move_to_is_refused(changes, ear, said):
    with pytest.raises(InputError, match=said):
        varied(MLR.changed(**changes), Variation(ear=ear))
