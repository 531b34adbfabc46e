"""Recording, analysing again, and what happens when things go wrong."""

import csv
import errno
import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import namedtuple

import mne
import numpy as np
import pytest

import qsdlab
from qsdlab import InputError, RunError
from qsdlab.app.run.plan import prepare
from qsdlab.app.run.runner import Run
from qsdlab.core.analysis.ending import Ending, Reason
from qsdlab.core.files import brainvision
from qsdlab.core.files.recording import read_recording
from qsdlab.core.pipeline import Pipeline
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.hardware.simulator.waves import transient_uv
from support import synth
from support.devices import child, recorded_s, wait_for

SHORT = synth.transient({"intervals_ms": [21, 24, 27, 28]}, 10_000, window_ms=(0, 50))
RIGS = {
    "shared": {},
    "signal": {"timing": "signal", "clock_ppm": 80, "lose_at_s": 9, "sync_crosstalk": 3e-4},
    "stamps": {"timing": "stamps", "clock_ppm": -80, "burst_samples": 64, "lose_at_s": 9},
}


def arrays(result):
    return result.vectors_nv if result.kind == "steady-state" else result.waveform_uv


@pytest.mark.parametrize(
    ("name", "timing"),
    [
        ("mlr-40", "shared"),
        ("mlr-40", "signal"),
        ("mlr-40", "stamps"),
        ("assr-40", "signal"),
        ("aespa-tone", "signal"),
    ],
)
def test_analysis_and_replay_give_the_live_result(tmp_path, name, timing):
    rig = Rig().changed(simulator=RIGS[timing], eeg={"channels": {"Cz": 1, "Fz": 2}})
    live = qsdlab.record(name, tmp_path / "live", rig, sweeps=12, fast=True, seed=1)
    replay = Rig().changed(eeg={"source": "replay", "recording": str(tmp_path / "live")})
    for again in (
        qsdlab.analyze(tmp_path / "live"),
        qsdlab.record(name, tmp_path / "replay", replay, fast=True),
    ):
        np.testing.assert_allclose(arrays(again), arrays(live), atol=1e-9)
        assert again.p_value == pytest.approx(live.p_value)
        assert again.sweeps_accepted == live.sweeps_accepted
        assert again.timing == live.timing
        assert again.simulated
    assert live.timing.gaps == (timing != "shared")
    assert live.sweeps_accepted + live.sweeps_rejected == 12


def test_the_simulated_response_comes_back_and_changes_with_level_and_rate(tmp_path):
    still = Rig().changed(
        simulator={"noise_uv": 0, "alpha_uv": 0, "bursts_per_min": 0, "amplifier_noise_nv": 0}
    )
    found = {}
    for name, level_db in (("abr-55", -30), ("abr-55", -70), ("abr-500", -30)):
        protocol = qsdlab.load_protocol(name).changed(stimulus={"level_db": level_db})
        result = qsdlab.record(protocol, tmp_path / f"{name}{level_db}", still, sweeps=4, fast=True)
        late = (result.time_ms > 5) & (result.time_ms < 9)
        wave = result.waveform_uv[0, late]
        found[name, level_db] = (result.time_ms[late][wave.argmax()], np.ptp(wave))
        true = transient_uv(
            result.time_ms,
            Loop(protocol, still).voices[0],
            len(result.onsets_ms) / result.sweep_s,
            16_000,
        )
        assert found[name, level_db][0] == pytest.approx(
            result.time_ms[late][true[late].argmax()], abs=0.1
        )
    loud, *others = found.values()
    assert all(later_ms > loud[0] + 0.5 and size_uv < loud[1] for later_ms, size_uv in others)


@pytest.fixture(scope="module")
def thirty_sweeps(module_folder):
    qsdlab.record("mlr-40", module_folder, sweeps=30, fast=True, seed=1)
    return module_folder


def test_the_terminal_says_that_a_run_is_simulated(cli, tmp_path):
    status, said, _ = cli("record", "mlr-40", "--out", tmp_path, "--sweeps", 1, "--fast")
    assert status == 0
    assert "SIMULATED" in said


def test_the_summary_holds_the_counts_and_the_verdict(thirty_sweeps):
    summary = json.loads((thirty_sweeps / "result.json").read_text("utf-8"))
    expected = {"format_version": 1, "sweeps_accepted": 30, "sweeps_rejected": 0, "simulated": True}
    assert {key: summary[key] for key in expected} == expected
    assert summary["channels"]["Cz"]["detected"] is True


def test_the_waveform_table_has_a_column_for_each_channel(thirty_sweeps):
    lines = (thirty_sweeps / "waveform.csv").read_text().splitlines()
    assert next(csv.reader(lines)) == ["time_ms", "Cz"]


def test_the_result_is_drawn(thirty_sweeps):
    assert (thirty_sweeps / "result.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", ["raw.vhdr", "raw.vmrk"])
def test_the_raw_files_say_that_they_are_simulated(thirty_sweeps, name):
    assert "SIMULATED" in (thirty_sweeps / name).read_text("utf-8")


def test_mne_reads_the_same_samples_and_a_marker_for_each_sweep(thirty_sweeps):
    raw = mne.io.read_raw(thirty_sweeps / "raw.vhdr", verbose="error")
    stored = read_recording(thirty_sweeps)
    np.testing.assert_allclose(raw.get_data().T * 1e6, stored.read(0, stored.samples).data)
    assert len(raw.annotations) == 30


def test_the_raw_files_and_the_protocol_alone_give_the_response(thirty_sweeps):
    by_markers = qsdlab.analyze(thirty_sweeps / "raw.vhdr", thirty_sweeps / "protocol.toml", "S1")
    whole = qsdlab.analyze(thirty_sweeps)
    assert by_markers.simulated
    assert np.corrcoef(by_markers.waveform_uv, whole.waveform_uv)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("sweeps used up", Reason.SWEEPS_USED_UP),
        ("cut short: /data: cannot be written", Reason.CUT_SHORT),
        ("made by: another program", Reason.OTHER),
    ],
)
def test_a_stored_ending_reads_as_it_was_written(text, reason):
    assert Ending.from_stored(text).reason is reason
    assert str(Ending.from_stored(text)) == text


def test_a_stopping_rule_ends_the_analysis_where_it_ended_the_run(tmp_path):
    protocol = qsdlab.load_protocol("mlr-40").changed(stop={"on_response": True})
    live = qsdlab.record(protocol, tmp_path, fast=True, seed=2)
    assert live.origin.ended == "response found"
    assert qsdlab.analyze(tmp_path).sweeps_accepted == live.sweeps_accepted < 60


@pytest.mark.parametrize(
    ("protocol", "out", "said"),
    [
        ("sweeps = ", "new", "p.toml: not valid TOML"),
        ("[analysis]\nwindow_ms = [0, 5000]", "new", "does not fit in the loop"),
        ("[analysis]\nband_hz = [8, 30000]", "new", "half that rate"),
        ("[stimulus]\nlevel_db = 3", "new", "would clip"),
        ('[stimulus]\ntype = "file"\nfile = "none.wav"', "new", "none.wav: cannot be read"),
        ('[sequence]\nname = "wang"', "new", "Did you mean"),
        ("sweeps = 1", "p.toml/new", "cannot be written"),
        ("sweeps = 1", "taken", "never overwritten"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, tmp_path, protocol, out, said):
    (tmp_path / "p.toml").write_text(protocol)
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "raw.eeg").write_text("precious")
    status, _, message = cli("record", tmp_path / "p.toml", "--out", tmp_path / out)
    assert status == 2
    assert len(message.splitlines()) == 1
    assert said in message
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["p.toml", "raw.eeg", "taken"]


def test_a_run_that_would_fill_the_disk_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(25e6))
    with pytest.raises(InputError, match="25 MB are free"):
        qsdlab.record("mlr-40", tmp_path)


def test_too_large_an_analysis_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="over the limit"):
        synth.pipeline(synth.protocol(tones=[{}], sweep_s=600), synth.stream(2000, 256))


def test_too_many_channels_are_refused():
    with pytest.raises(InputError, match="limit of 256"):
        Rig().changed(eeg={"channels": {f"E{n}": n + 1 for n in range(257)}})


# On Windows, SIGTERM kills outright, and only a break can be sent to a process group of its own.
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
REQUESTS_TO_END, OWN_GROUP = [signal.SIGTERM, signal.SIGINT], {}
if sys.platform == "win32":
    REQUESTS_TO_END = [signal.CTRL_BREAK_EVENT]
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


@pytest.mark.parametrize("end", [KILL, *REQUESTS_TO_END])
def test_a_killed_run_opens_here_and_in_mne_short_of_two_seconds_at_most(tmp_path, end):
    with child("-m", "qsdlab", "record", "abr-250", "--out", tmp_path, **OWN_GROUP) as run:
        wait_for(lambda: recorded_s(tmp_path, 16_000, 1) > 0)
        began_s = time.monotonic()
        wait_for(lambda: time.monotonic() > began_s + (2.6 if end == KILL else 1.3))
        run.send_signal(end)
        lasted_s = time.monotonic() - began_s
        status, said = run.wait(20), run.stderr.read()
    assert mne.io.read_raw(tmp_path / "raw.vhdr", verbose="error").duration > lasted_s - 0.5
    result = qsdlab.analyze(tmp_path)
    assert result.sweeps_accepted >= 1
    assert "cut short" in result.warnings[-1]
    if end != KILL:
        assert status == 1
        assert "interrupted" in said
        assert "Traceback" not in said
        assert (
            json.loads((tmp_path / "result.json").read_text())["sweeps_accepted"]
            == result.sweeps_accepted
        )


def test_a_kill_at_any_write_leaves_a_recording_that_opens(tmp_path, monkeypatch):
    """The folder is copied before each write and each rename: what a kill there would leave."""
    copies, append, replace = [], brainvision.AppendOnly.append, type(tmp_path).replace

    def spied(act):
        def spy(*arguments):
            if (tmp_path / "run" / "recording.json").exists():
                copies.append(shutil.copytree(tmp_path / "run", tmp_path / f"copy{len(copies)}"))
            return act(*arguments)

        return spy

    monkeypatch.setattr(brainvision.AppendOnly, "append", spied(append))
    monkeypatch.setattr(type(tmp_path), "replace", spied(replace))
    qsdlab.record(
        "mlr-short-40",
        tmp_path / "run",
        Rig().changed(simulator={"timing": "stamps"}),
        sweeps=3,
        fast=True,
    )
    counts = [qsdlab.analyze(copy).sweeps_accepted for copy in copies]
    assert counts == sorted(counts)
    assert counts[0] == 0
    assert counts[-1] == 3
    for copy in copies[-3:]:
        assert mne.io.read_raw(copy / "raw.vhdr", verbose="error").n_times
        assert all(json.loads(path.read_bytes()) for path in copy.glob("[!.]*.json"))


def test_a_full_disk_stops_the_sound_first_and_keeps_the_data(tmp_path):
    run = Run(prepare(SHORT, Rig(), tmp_path, fast=True))
    endings_when_silenced = []
    run.plan.source.silence = lambda: endings_when_silenced.append(run.ending)
    run.begin()
    for _ in range(4):
        run.step()
    data = run._recorder._writer._raw.data
    file = data._file

    class Filling:
        def __getattr__(self, name):
            return getattr(file, name)

        def write(self, rest):
            file.write(rest[:3])
            raise OSError(errno.ENOSPC, "No space left on device")

    data._file = Filling()
    run.step()
    run.finish()
    assert endings_when_silenced == [None]
    assert "No space left" in run.fault
    assert qsdlab.analyze(tmp_path).sweeps_accepted == run.live.result.sweeps_accepted > 10
    assert (tmp_path / "raw.eeg").stat().st_size % 4 == 0


def test_an_analysis_that_falls_behind_costs_no_sample(tmp_path, monkeypatch):
    go, push = threading.Event(), Pipeline.push
    monkeypatch.setattr(Pipeline, "push", lambda *given: go.wait(20) and push(*given))
    run = Run(prepare(SHORT, Rig(), tmp_path, sweeps=10, seed=1))
    run.start()
    wait_for(lambda: recorded_s(tmp_path, 2560, 1) > 1.6)
    assert run.plan.pipeline.samples == 0
    go.set()
    assert run.done.wait(20)
    unhurried = qsdlab.record(SHORT, tmp_path / "again", sweeps=10, seed=1, fast=True)
    np.testing.assert_allclose(run.live.result.waveform_uv, unhurried.waveform_uv, atol=1e-9)


def test_a_missing_sync_ends_the_run_with_its_reason(tmp_path):
    unwired = Rig().changed(simulator={"timing": "signal"}, audio={"sync_level_db": -100})
    with pytest.raises(RunError, match="No sync signal"):
        qsdlab.record("mlr-40", tmp_path / "a", unwired, fast=True, seed=0)


def test_a_fault_in_the_analysis_ends_the_run_and_keeps_the_eeg(tmp_path, monkeypatch):
    monkeypatch.setattr(Pipeline, "_take", lambda *_: 1 / 0)
    with pytest.raises(RunError, match="ZeroDivisionError"):
        qsdlab.record("mlr-40", tmp_path / "b", fast=True)
    assert read_recording(tmp_path / "b").samples > 2560


@pytest.mark.parametrize(
    ("name", "damage", "said"),
    [
        ("raw.eeg", lambda data: data[: len(data) // 2 + 1], None),
        ("events.jsonl", lambda data: data[:-9], None),
        ("raw.vmrk", None, None),
        ("raw.eeg", None, "raw.eeg is missing"),
        ("events.jsonl", None, "--sweep-marker S1"),
        ("recording.json", None, "--sweep-marker S1"),
        ("recording.json", lambda data: data[:100], "damaged"),
        ("recording.json", lambda data: data.replace(b'"frames"', b'"f"'), "damaged"),
        ("recording.json", lambda data: data.replace(b'version": 1', b'version": 2', 1), "Upgrade"),
    ],
)
def test_a_damaged_recording_opens_or_says_what_to_do(tmp_path, name, damage, said):
    run = Run(prepare(SHORT, Rig(), tmp_path, fast=True))
    for _ in range(4):
        run.step()
    run.stop()
    run._recorder.close()
    path = tmp_path / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    if said:
        with pytest.raises(InputError, match=said):
            qsdlab.analyze(tmp_path)
    else:
        result = qsdlab.analyze(tmp_path)
        assert result.sweeps_accepted > 4
        assert any("cut short" in warning for warning in result.warnings) == bool(damage)


@pytest.fixture
def abr(tmp_path, monkeypatch):
    """The result of a run in ~/abr."""
    monkeypatch.setenv("HOME", str(tmp_path))
    return qsdlab.record("abr-160", "~/abr", sweeps=2, fast=True, seed=1)


def test_analysing_again_keeps_the_band_and_the_window(abr, tmp_path):
    (tmp_path / "p.toml").write_text("[analysis]\nweighting = false")
    again = qsdlab.analyze("~/abr", "~/p.toml")
    assert again.band_hz == (100, 3000)
    assert list(again.time_ms) == list(abr.time_ms)


def test_another_band_brings_its_own_window(abr, tmp_path):
    (tmp_path / "p.toml").write_text("[analysis]\nband_hz = [8, 122]")
    assert qsdlab.analyze("~/abr", "~/p.toml").time_ms[-1] == 200


def test_our_own_recording_takes_no_unit(thirty_sweeps):
    with pytest.raises(qsdlab.InputError, match="Leave out those options"):
        qsdlab.analyze(thirty_sweeps / "raw.vhdr", unit="mV")


def test_a_result_leaves_no_older_table_beside_it(abr, tmp_path):
    qsdlab.analyze("~/abr", out="~/out")
    qsdlab.save(qsdlab.record("assr-40", "~/assr", sweeps=1, fast=True), "~/out")
    assert [path.name for path in (tmp_path / "out").glob("*.csv")] == ["spectrum.csv"]
