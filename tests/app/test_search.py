"""Searches from end to end, on the simulator."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import qsdlab
from qsdlab import InputError
from qsdlab.app.run import dose, rig_checks
from qsdlab.app.run.search import GAVE_UP, Search
from qsdlab.core.files.recording import read_recording
from qsdlab.core.files.searches import recordings_of
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.hardware.simulator.background import Background
from support import hearing

QUIET = {"noise_uv": 1.5, "alpha_uv": 0}
LOSS = {"left": {2000: 12}, "right": {2000: 52}}
AUDIOGRAM = qsdlab.load_protocol("audiogram")
TWO = AUDIOGRAM.changed(tracks=[AUDIOGRAM.tracks[n].table() for n in (2, 7)])
CLICKS = qsdlab.load_protocol("click-threshold")


def levels_db(folder):
    """Sweeps × tracks, as the recording states them; NaN for silence."""
    stored = read_recording(folder)
    sweeps = int(stored.samples / stored.info.rate_hz) - 3
    return np.array([stored.played.levels.levels_db(n) for n in range(sweeps)], float)


@pytest.fixture(scope="class")
def done(class_path):
    rig = hearing.rig_with(LOSS, **QUIET)
    found = qsdlab.search(TWO, class_path / "out", rig, fast=True, seed=1)
    return SimpleNamespace(found=found, folder=class_path / "out")


class TestASearchWithParallelTracks:
    def test_follows_the_loss(self, done):
        assert (abs(hearing.errors_db(done.found, LOSS)) <= 10).all()

    def test_is_one_recording_that_ends_when_it_is_settled(self, done):
        assert recordings_of(done.folder) == [done.folder]
        assert read_recording(done.folder).origin.ended == "thresholds settled"

    def test_never_passes_the_highest_level(self, done):
        assert np.nanmax(levels_db(done.folder)) == TWO.search.highest_db

    def test_rises_by_at_most_20_db(self, done):
        for track in levels_db(done.folder).T:
            assert np.diff(track[np.isfinite(track)]).max() <= 20

    def test_writes_its_thresholds(self, done):
        saved = json.loads((done.folder / "thresholds.json").read_text())["thresholds"]
        assert [each["threshold_db"] for each in saved] == [
            each.threshold_db for each in done.found.thresholds
        ]

    def test_is_judged_the_same_from_the_disk(self, done):
        again = qsdlab.threshold(done.folder).thresholds
        assert [each.threshold_db for each in again] == [
            each.threshold_db for each in done.found.thresholds
        ]

    def test_is_not_recorded_over(self, done):
        with pytest.raises(InputError, match="--resume"):
            qsdlab.search(TWO, done.folder, fast=True)

    def test_is_not_resumed_past_a_damaged_recording(self, done, tmp_path):
        folder = shutil.copytree(done.folder, tmp_path / "copy")
        (folder / "events.jsonl").unlink()
        with pytest.raises(InputError, match=r"events\.jsonl is missing"):
            qsdlab.search(TWO, folder, hearing.rig_with(LOSS, **QUIET), fast=True, resume=True)

    def test_passes_over_a_part_with_no_samples(self, done, tmp_path):
        folder = shutil.copytree(done.folder, tmp_path / "copy")
        (folder / "part-002").mkdir()
        (folder / "part-002" / "events.jsonl").touch()
        assert recordings_of(folder) == [folder]

    def test_cannot_serve_as_a_short_circuit_test(self, done):
        with pytest.raises(InputError, match="qsdlab check"):
            qsdlab.analyze(done.folder, short_circuit=True)

    def test_is_not_resumed_with_a_higher_limit(self, done):
        with pytest.raises(InputError, match="other settings for search"):
            qsdlab.search(
                TWO.changed(search={"highest_db": -30}),
                done.folder,
                hearing.rig_with(LOSS, **QUIET),
                resume=True,
            )


def test_the_sound_has_the_levels_that_the_plan_states():
    loop = Loop(TWO, qsdlab.load_rig())
    loop.played.levels.change((-80, None))
    first = abs(loop.render(0, 48_000)).max(0)
    loop.played.levels.change((-70, 0))  # the second is over the loop's own level of −60
    second = abs(loop.render(49_000, 40_000)).max(0)
    full = abs(loop.mixed(np.arange(49_000, 89_000))).max(0)
    assert first[1] == 0
    np.testing.assert_allclose(second[:2] / full[:2], [10 ** (-10 / 20), 1], rtol=1e-4)


@pytest.mark.parametrize(
    ("protocol", "loss_db"),
    [(CLICKS, 32), (qsdlab.load_protocol("assr-threshold"), 17)],
    ids=["clicks", "tones"],
)
def test_a_looped_sound_is_searched_in_short_runs(protocol, loss_db, tmp_path):
    rig = hearing.rig_with({"left": {1000: loss_db}}, noise_uv=0.6, alpha_uv=0)
    found = qsdlab.search(protocol, tmp_path, rig, fast=True, seed=1)
    assert all(abs(each.threshold_db + 100 - loss_db) <= 10 for each in found.thresholds)


@pytest.mark.parametrize(
    "simulator", [{"mode": "shorted"}, {"noise_uv": 300}], ids=["dead", "noisy"]
)
class TestABadElectrode:
    def test_silences_parallel_tracks_and_never_raises_them(self, simulator, tmp_path):
        found = qsdlab.search(TWO, tmp_path, hearing.rig_with(None, **simulator), fast=True, seed=1)
        assert np.nanmax(levels_db(tmp_path)) == TWO.search.start_db
        assert np.isnan(levels_db(tmp_path)[12:]).all()
        assert GAVE_UP in found.warnings

    def test_sends_a_loop_to_its_lowest_level(self, simulator, tmp_path, monkeypatch):
        monkeypatch.setattr("qsdlab.app.run.search._GIVE_UP_S", 20)
        qsdlab.search(CLICKS, tmp_path, hearing.rig_with(None, **simulator), fast=True, seed=1)
        played = [
            read_recording(each).origin.protocol.stimulus.level_db
            for each in recordings_of(tmp_path)
        ]
        assert played[0] == -60
        assert set(played[1:]) == {-110}


def test_a_search_goes_on_when_the_electrode_is_back(tmp_path, monkeypatch):
    usual = Background.next_uv
    monkeypatch.setattr(
        Background,
        "next_uv",
        lambda self, time_s: usual(self, time_s) * (300 if 12 < time_s[0] < 30 else 1),
    )
    found = qsdlab.search(TWO, tmp_path, hearing.rig_with(LOSS, **QUIET), fast=True, seed=1)
    assert np.isnan(levels_db(tmp_path)[18:26]).all()
    assert (abs(hearing.errors_db(found, LOSS)) <= 10).all()


def test_a_search_is_resumed_after_a_crash(tmp_path, monkeypatch):
    rig, usual = hearing.rig_with(LOSS, **QUIET), Background.next_uv
    with monkeypatch.context() as patch:
        patch.setattr(
            Background,
            "next_uv",
            lambda self, time_s: usual(self, time_s) if time_s[0] < 30 else 1 / 0,
        )
        with pytest.raises(qsdlab.RunError):
            qsdlab.search(TWO, tmp_path, rig, fast=True, seed=1)
    found = qsdlab.search(TWO, tmp_path, rig, fast=True, seed=1, resume=True)
    seeds = [read_recording(each).origin.protocol.seed for each in recordings_of(tmp_path)]
    assert len(set(seeds)) == 2
    assert (abs(hearing.errors_db(found, LOSS)) <= 10).all()


def test_consent_is_asked_for_the_highest_level_through_the_whole_time(tmp_path):
    points = [{"ear": "left", "frequency_hz": 1000, "level_db_fs": -20, "reading_db_spl": 100}]
    rig = qsdlab.load_rig().changed(
        calibration={
            "transducer": Rig().audio.transducer,
            "device": "",
            "date": "2026-01-01",
            "points": points,
        }
    )
    loud = CLICKS.changed(search={"highest_db": -2})
    plain = CLICKS.changed(search=None, stimulus={"level_db": -2}, sweeps=1268)
    foreseen = Search(tmp_path, loud, rig).foreseen_risk()
    assert foreseen.dose.planned == pytest.approx(
        dose.assess([Loop(plain, rig)], "").dose.planned, rel=0.01
    )
    with pytest.raises(InputError, match="consent"):
        qsdlab.search(loud, tmp_path, rig, fast=True)


@pytest.mark.parametrize("protocol", [TWO, CLICKS], ids=["parallel", "looped"])
def test_one_short_circuit_pass_covers_a_search(protocol, tmp_path):
    brief = protocol.changed(search={"minutes": 1.5}, analysis={"artifact_limit_nv": 40})
    assert qsdlab.check(brief, tmp_path / "test", fast=True, seed=1).short_circuit.verdict == "pass"
    request = Search(tmp_path / "search", brief, qsdlab.load_rig()).next_run([])
    assert rig_checks.coverage(Loop(request.protocol, request.rig), None).has_passed


def test_the_record_command_runs_a_search_and_prints_its_table(cli, tmp_path):
    (tmp_path / "p.toml").write_text("tracks = [{}]\n[search]\nstart_db = -60\nminutes = 0.3\n")
    status, out, _ = cli("record", tmp_path / "p.toml", "--fast", "--out", tmp_path / "out")
    assert status == 0
    assert "left" in out
    assert (tmp_path / "out" / "thresholds.png").exists()


def test_a_fixed_series_of_parallel_tracks_gives_each_its_threshold(tmp_path):
    levels = {"levels_db": [-30, -60, -95]}
    protocol = TWO.changed(search=None, sweeps=20, series=levels)
    qsdlab.record_series(protocol, tmp_path, hearing.rig_with(LOSS, **QUIET), fast=True, seed=1)
    found = {each.ear: each.threshold_db for each in qsdlab.threshold(tmp_path).thresholds}
    assert found == {"left": -60, "right": -30}  # the true ones are -88 and -48
