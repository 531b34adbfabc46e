"""Drives the window as a user would."""

from PyQt6.QtWidgets import QApplication, QFileDialog, QMessageBox


class User:
    def __init__(self, window, qtbot, monkeypatch):
        self.window, self.qtbot, self._monkeypatch = window, qtbot, monkeypatch

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def settle(self):
        self.wait(lambda: not self.window.session.is_busy and not self.window.session.tasks.pending)
        self.window.tick()
        QApplication.processEvents()  # a widget that was just added shows on the next pass

    def go(self, page):
        self.window.pages.setCurrentWidget(page)
        self.window.tick()
        return page

    def click(self, button):
        self.window.tick()
        assert button.isEnabled()
        assert button.isVisible()
        button.click()

    def type(self, form, path, text):
        editor = form.editor(path)
        assert editor.isVisible()
        if hasattr(editor, "box"):
            editor.box.setCurrentText(text)
            return
        for line, part in zip(
            editor.lines, text if isinstance(text, tuple) else [text], strict=True
        ):
            line.clear()
            self.qtbot.keyClicks(line, part)

    def will_pick(self, path):
        for name in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    def answer(self, name):
        self.wait(lambda: self.window.question)
        text = self.window.question.text()
        self.window.question.button(getattr(QMessageBox.StandardButton, name)).click()
        return text
