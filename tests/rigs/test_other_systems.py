"""What differs on Windows and macOS, as far as Linux can show it."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import qsdlab
from qsdlab import InputError
from qsdlab.app.run import driver
from qsdlab.app.run.awake import staying_awake
from qsdlab.app.run.plan import Plan
from qsdlab.core.text.files import check_writable, write_text
from support import ROOT


def denied(*_, **__):
    raise PermissionError(errno.EACCES, "Access is denied")


def test_an_unwritable_folder_is_tried_only_once(monkeypatch, tmp_path):
    tries = []
    monkeypatch.setattr(os, "open", lambda *words: denied(tries.append(words)))
    monkeypatch.setattr(os, "access", lambda *_, **__: True)  # as Windows says of any folder
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(tmp_path / "new")
    assert len(tries) == 1


def test_trying_a_folder_leaves_nothing_in_it(tmp_path):
    check_writable(tmp_path / "new")
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_another_program_holds_is_named_as_such_and_kept(monkeypatch, tmp_path):
    path = tmp_path / "waveform.csv"
    path.write_text("old")
    monkeypatch.setattr(Path, "replace", denied)
    with pytest.raises(InputError, match="open in another program, such as Excel"):
        write_text(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_the_suite_collects_without_what_windows_lacks():
    code = """
import os, signal, sys, pytest
for module, names in ((signal, "SIGKILL SIGSTOP SIGCONT SIGHUP"), (os, "nice geteuid mkfifo")):
    for name in names.split():
        vars(module).pop(name, None)
sys.modules["resource"] = None
sys.exit(pytest.main(["--collect-only", "-q", "-p", "no:cacheprovider"]))
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]


def test_the_computer_is_kept_awake_from_before_a_sound_until_it_is_saved(monkeypatch, tmp_path):
    saved = []

    @contextmanager
    def watching():
        saved.append((tmp_path / "result.json").exists())
        yield
        saved.append((tmp_path / "result.json").exists())

    monkeypatch.setattr(driver, "staying_awake", watching)
    monkeypatch.setattr(Plan, "makes_sound", True)
    qsdlab.record("abr-250", tmp_path, sweeps=2, fast=True)
    assert saved == [False, True]


def test_staying_awake_holds_off_the_screen_lock_too():
    with staying_awake() as mode:
        assert mode.name == "keep.presenting"


def test_a_system_that_cannot_be_kept_awake_is_no_error(monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    with staying_awake() as mode:
        assert not mode.active
