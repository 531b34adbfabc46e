import os

import pytest
from hypothesis import settings

import support
from qsdlab.app.cli.entry import main

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def uses_devices(item):
    return item.path.parent.name == "hardware"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The device tests share one JACK server name, so they take turns in one process.

    The tests of a class stay in one process too, so that the set-up that they share runs once.
    """
    for item in items:
        if uses_devices(item):
            item.add_marker(pytest.mark.xdist_group("devices"))
        elif item.cls:
            item.add_marker(pytest.mark.xdist_group(item.cls.__name__))


def pytest_runtest_setup(item):
    """The other tests give way to the device tests, since a busy processor makes JACK drop out."""
    if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "nice") and not uses_devices(item):
        os.nice(max(0, 10 - os.nice(0)))


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("QSDLAB_HOME", str(folder))
    return folder


@pytest.fixture(scope="class")
def class_path(tmp_path_factory):
    """A folder for set-up that a class shares. That runs before `home`, so it gets its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QSDLAB_HOME", str(tmp_path_factory.mktemp("home")))
        yield tmp_path_factory.mktemp("class")


@pytest.fixture(scope="session")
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
