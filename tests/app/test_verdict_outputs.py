"""Bounds in what users read, the length of a run, and what a new analysis keeps."""

import json

import numpy as np
import pypdf
import pytest

import qsdlab
from qsdlab.app.catalogue import home, protocol_paths
from qsdlab.app.gui.models.review import Entry, analysed, changed_keys
from qsdlab.app.run import rig_checks
from qsdlab.app.run.series import Schedule
from qsdlab.core.analysis.cover import CoverState
from qsdlab.core.files.settings import write_settings
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig

MASKED = Rig().changed(simulator={"mode": "masked"})
MLR = qsdlab.load_protocol("mlr-v2-40")


@pytest.mark.parametrize("name", ["mlr-v2-40", "assr-40", "aespa-tone"])
def test_the_terminal_and_the_file_give_the_bound(cli, tmp_path, name):
    _, said, _ = cli("record", name, "--out", tmp_path, "--sweeps", 6, "--fast")
    channel = json.loads((tmp_path / "result.json").read_bytes())["channels"]["Cz"]
    stored_nv = channel.get("tones", [channel])[0]["bound_nv"]
    assert stored_nv == pytest.approx(qsdlab.analyze(tmp_path).bound_nv.item())
    assert f" {stored_nv:.0f} " in said or f" {stored_nv:.1f} " in said


def test_the_report_gives_the_bound(tmp_path):
    result = qsdlab.record(MLR, tmp_path / "run", sweeps=6, fast=True)
    qsdlab.report(result, tmp_path / "r.pdf")
    text = " ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "r.pdf").pages)
    assert f"at most {result.bound_nv[0]:.0f} nV" in text


def test_a_run_with_a_verdict_ends_at_its_usual_length(tmp_path):
    result = qsdlab.record("assr-40", tmp_path, fast=True, seed=1)
    assert (result.sweeps_accepted, result.origin.ended) == (60, "verdict reached")


def test_a_run_goes_on_until_it_has_a_verdict(tmp_path):
    protocol = qsdlab.load_protocol("assr-40").changed(stop={"on_verdict_after": 10})
    result = qsdlab.record(protocol, tmp_path, MASKED, fast=True, seed=1)
    assert result.verdicts.item() == "absent"
    assert 10 < result.sweeps_accepted < protocol.sweeps


def test_a_count_that_is_asked_for_is_played_in_full(tmp_path):
    assert qsdlab.record("assr-40", tmp_path, sweeps=70, fast=True).sweeps_accepted == 70


def test_a_series_that_began_with_a_shorter_plan_resumes_with_that_plan(tmp_path):
    now = qsdlab.load_protocol("assr-40").changed(series={"levels_db": [-30]})
    Schedule.of(now.changed(sweeps=60), qsdlab.load_rig(), "").write(tmp_path)
    (result,) = qsdlab.record_series(now, tmp_path, fast=True, resume=True)
    assert result.origin.protocol.sweeps == 60


@pytest.mark.parametrize(
    "stop", [{"on_response": True}, {"on_noise": True, "noise_target_nv": 500}]
)
def test_a_new_analysis_uses_every_sweep_that_a_stopping_rule_let_through(tmp_path, stop):
    protocol = MLR.changed(sweeps=200, stimulus={"level_db": -80}, stop=stop)
    live = qsdlab.record(protocol, tmp_path, fast=True, seed=1)
    again = qsdlab.analyze(tmp_path, protocol.changed(analysis={"band_hz": (30, 120)}))
    assert 8 < again.sweeps_accepted == live.sweeps_accepted < 200


@pytest.fixture
def particular(tmp_path):
    analysis = {"reject_uv": 90, "weighting": False, "method": "least-squares"}
    qsdlab.record(MLR.changed(analysis=analysis), tmp_path / "run", sweeps=4, fast=True)
    return tmp_path / "run"


def test_a_new_analysis_keeps_the_settings_that_it_does_not_name(particular):
    again = qsdlab.analyze(particular, MLR.changed(analysis={"band_hz": (30, 120)}))
    kept = again.origin.protocol.analysis
    assert (kept.reject_uv, kept.weighting, kept.method) == (90, False, "least-squares")


def test_a_new_analysis_can_return_a_setting_to_its_default(particular):
    again = qsdlab.analyze(particular, MLR.changed(analysis={"reject_uv": None, "weighting": True}))
    kept = again.origin.protocol.analysis
    assert (kept.reject_uv, kept.weighting) == (None, True)


def test_review_changes_only_the_fields_that_were_edited(particular):
    shown = {"band_hz": [8, 122], "weighting": True, "reject_uv": 50}  # another recording's
    changes = changed_keys(shown, {"band_hz": [30, 120], "weighting": True})
    kept = analysed(Entry("run", particular), changes).origin.protocol.analysis
    assert (kept.band_hz, kept.weighting, kept.reject_uv) == ((30, 120), False, None)


def test_a_pass_covers_only_runs_that_cannot_detect_its_artifact(tmp_path):
    protocol = qsdlab.load_protocol("assr-40")
    found = qsdlab.check(protocol, tmp_path, fast=True, seed=1).short_circuit
    longer = protocol.changed(sweeps=int(np.ceil(1.1 * found.covers_s / 4)))
    softer = longer.changed(tones=[protocol.tones[0].table() | {"level_db": -40}])
    states = [rig_checks.coverage(Loop(p, Rig()), 2560).state for p in (protocol, longer, softer)]
    assert states == [CoverState.PASSED, CoverState.TOO_SHORT, CoverState.PASSED]


@pytest.mark.parametrize(("new", "old"), [("a-wave-v2-40", "a-wave-8"), ("abr-39.1", "abr-40")])
def test_the_better_protocols_are_offered_first(new, old):
    names = list(protocol_paths())
    assert names.index(new) < names.index("visual-v2-90") < names.index(old)


def test_a_later_built_in_does_not_hide_a_users_protocol():
    write_settings(home() / "protocols" / "abr-39.1.toml", MLR.changed(sweeps=7))
    assert qsdlab.load_protocol("abr-39.1").sweeps == 7
