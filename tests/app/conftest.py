import sys

import pytest

import qsdlab
from qsdlab.app.gui.window import Window
from support.user import User


@pytest.fixture
def user(qtbot, monkeypatch, tmp_path):
    window = Window()
    qtbot.addWidget(window)
    unexpected = []

    def hook(kind, error, trace):
        unexpected.extend([error] * (not isinstance(error, qsdlab.InputError | ZeroDivisionError)))
        window.on_exception(kind, error, trace)

    monkeypatch.setattr(sys, "excepthook", hook)
    window.session.fast = True
    window.session.choose(folder=str(tmp_path / "data"))
    window.show()
    yield User(window, qtbot, monkeypatch)
    window.close()
    assert not unexpected
