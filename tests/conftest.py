import os

import pytest
from hypothesis import settings

import support
from qsdlab.app.cli import main

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("QSDLAB_HOME", str(folder))
    return folder


@pytest.fixture
def data():
    if not support.DATA.is_dir():
        pytest.skip(f"the public recordings are not at {support.DATA}")
    return support.DATA


@pytest.fixture
def cli(capsys):
    """Runs a command in this process; gives its exit status, output and errors."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return run
