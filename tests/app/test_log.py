"""An error of qsdlab's own reaches the log, and the user is told where that is."""

import re

import numpy as np
import pytest

import qsdlab
from qsdlab.app import log
from qsdlab.app.cli import commands, terminal
from qsdlab.core.pipeline import Pipeline

pytestmark = pytest.mark.qt_no_exception_capture


def divide_by_zero(*_):
    return 1 / 0


def logged():
    return log.log_path().read_text("utf-8")


def test_a_commands_error_is_logged_with_the_versions(cli, monkeypatch):
    monkeypatch.setattr(commands, "devices", divide_by_zero)
    status, _, said = cli("devices")
    assert status == 1
    assert str(log.log_path()) in said
    assert "in divide_by_zero" in logged()
    assert f"numpy {np.__version__}" in logged()


def test_a_runs_error_names_the_log_to_the_user_but_not_in_the_recording(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Pipeline, "_take", divide_by_zero)
        with pytest.raises(qsdlab.RunError, match=re.escape(str(log.log_path()))):
            qsdlab.record("mlr-40", tmp_path, fast=True)
    assert "in divide_by_zero" in logged()
    assert log.log_path().name not in qsdlab.analyze(tmp_path).origin.ended


@pytest.mark.parametrize("where", ["a task", "a view, on every frame"])
def test_an_error_in_the_window_is_logged_once(user, monkeypatch, where):
    if where == "a task":
        user.window.session.tasks.run(divide_by_zero)
    else:
        with monkeypatch.context() as patch:
            patch.setattr(user.window.record.live, "refresh", divide_by_zero)
            for _ in range(3):
                user.window.timer.timeout.emit()
    user.settle()
    assert str(log.log_path()) in user.window.message.text()
    assert logged().count("in divide_by_zero") == 1


def test_an_error_in_the_terminals_progress_is_logged_and_ends_no_run(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "progress_bar", divide_by_zero)
    status, _, said = cli("record", "mlr-40", "--out", tmp_path, "--sweeps", 2, "--fast")
    assert status == 0
    assert str(log.log_path()) in said
    assert qsdlab.analyze(tmp_path).origin.ended == "sweeps used up"


def test_the_log_rotates():
    for _ in range(12):
        log.log_error(ValueError("x" * 200_000))
    sizes = [path.stat().st_size for path in log.log_path().parent.iterdir()]
    assert len(sizes) == 4
    assert max(sizes) < 500_000


def test_a_log_that_cannot_be_written_hides_no_message(cli, home, monkeypatch):
    (home / "logs").write_text("in the way")
    monkeypatch.setattr(commands, "devices", divide_by_zero)
    assert "ZeroDivisionError" in cli("devices")[2]
