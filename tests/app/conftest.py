import sys

import pytest

import qsdlab
from qsdlab.app.gui.window import Window
from support.user import User


@pytest.fixture(scope="module")
def module_folder(tmp_path_factory):
    """For what several tests read. Meanwhile, the user's own settings are out of reach."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QSDLAB_HOME", str(tmp_path_factory.mktemp("module-home")))
        yield tmp_path_factory.mktemp("module")


@pytest.fixture
def user(qtbot, monkeypatch, tmp_path):
    """A test that wants an error in the window raises ZeroDivisionError. Any other fails it."""
    window = Window()
    qtbot.addWidget(window, before_close_func=Window.close_now)
    unexpected = []

    def hook(kind, error, trace):
        if not isinstance(error, qsdlab.InputError | ZeroDivisionError):
            unexpected.append(error)
        window.on_exception(kind, error, trace)

    monkeypatch.setattr(sys, "excepthook", hook)
    window.session.fast = True
    window.session.choose(folder=str(tmp_path / "data"))
    window.show()
    yield User(window, qtbot, monkeypatch)
    window.close_now()
    assert not unexpected
