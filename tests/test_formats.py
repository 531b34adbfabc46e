"""What was stored in each released format still opens whole. The samples are never changed."""

import json
import shutil
from datetime import date

import numpy as np
import pytest

import qsdlab
from qsdlab.app.gui.models.session import Session
from qsdlab.app.run import dose, rig_checks
from qsdlab.app.run.search import Search
from qsdlab.app.run.series import Schedule
from qsdlab.core.files.peaks import read_peaks
from qsdlab.core.files.results import summary
from qsdlab.core.files.searches import read_search
from qsdlab.core.files.settings import read_calibration
from qsdlab.core.playback.loop import Loop
from support import ROOT

V1 = ROOT / "tests" / "samples" / "v1"


@pytest.mark.parametrize("name", ["transient", "continuous", "series/01_-30_dB"])
def test_a_version_1_recording_gives_its_result_with_every_key(name):
    then = json.loads((V1 / name / "result.json").read_bytes())
    now = summary(qsdlab.analyze(V1 / name))
    assert now.keys() >= then.keys()
    for key in ("sweeps_accepted", "subject", "simulated", "ended", "kind"):
        assert now[key] == then[key]
    assert now["timing"] == pytest.approx(then["timing"], abs=0.01)
    old, new = (
        table["channels"]["Cz"].get("tones", [table["channels"]["Cz"]])[0] for table in (then, now)
    )
    assert new.keys() >= old.keys()
    for key in old.keys() & {"residual_noise_nv", "amplitude_nv", "phase_deg", "detected"}:
        assert new[key] == pytest.approx(old[key], rel=0.05)
    if "fmp" in old:
        # Restoring the filter's edges adds a little noise. The waveform's power must not move.
        old_power, new_power = (each["fmp"] * each["residual_noise_nv"] ** 2 for each in (old, new))
        assert new_power == pytest.approx(old_power, rel=0.02)


def test_a_version_1_search_gives_its_levels_and_can_be_resumed():
    (found,) = qsdlab.threshold(V1 / "search").thresholds
    assert [(step.level_db, step.verdict) for step in found.steps] == [(-60, "present")]
    protocol, rig, subject = read_search(V1 / "search")
    assert Search(V1 / "search", protocol, rig, subject, resume=True).thresholds.duration_s == 15


def test_version_1_notes_peaks_and_series_open():
    result = qsdlab.analyze(V1 / "transient")
    assert [note.text for note in result.origin.notes] == ["blinked"]
    assert [(peak.name, round(peak.latency_ms)) for peak in read_peaks(result)] == [("Pa", 29)]
    assert [(step.level_db, step.state) for step in Schedule.read(V1 / "series").steps] == [
        (-30, "done")
    ]


def test_version_1_settings_verdicts_and_doses_open(home):
    shutil.copytree(V1 / "home", home, dirs_exist_ok=True)
    session = Session(print, pytest.fail, print)
    assert (session.protocol.name, session.rig.name) == ("assr-40", "booth")
    assert session.rig.calibration == read_calibration(V1 / "calibration.toml")
    loop = Loop(qsdlab.load_protocol(V1 / "protocol.toml"), session.rig)
    assert (len(loop.played.onsets), loop.frames) == (20, 24_480)
    assert 20 * np.log10(loop.voices[0].gain / 2) + 104 == pytest.approx(70)
    assert rig_checks.coverage(loop, 250).has_passed
    (day,) = (home / "doses").iterdir()
    entry = json.loads(next(day.iterdir()).read_bytes())
    day.rename(day.with_name(date.today().isoformat()))
    assert dose.visit_percent(entry["subject"], True) == entry["percent"] > 0
