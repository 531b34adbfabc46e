"""Drives the window as a user would."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication, QFileDialog, QMessageBox


class User:
    def __init__(self, window, qtbot, monkeypatch):
        self.window, self.qtbot, self._monkeypatch = window, qtbot, monkeypatch
        self.actions = 0

    def press(self, widget, at=None):
        """One action: a real click, in the middle of the widget or `at` a point of it."""
        self.window.tick()
        QApplication.processEvents()
        assert widget.isVisible()
        assert widget.isEnabled()
        self.actions += 1
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=at or widget.rect().center())

    def keys(self, widget, text):
        """One action: a word that is typed."""
        self.actions += 1
        self.qtbot.keyClicks(widget, text)

    def press_tab(self, page):
        tabs = self.window.pages.tabBar()
        self.press(tabs, tabs.tabRect(self.window.pages.indexOf(page)).center())

    def press_line(self, text):
        """Of Review's list."""
        tree = self.window.review.tree
        line = tree.findItems(text, Qt.MatchFlag.MatchContains | Qt.MatchFlag.MatchRecursive)[0]
        self.press(tree.viewport(), tree.visualItemRect(line).center())

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def settle(self):
        self.wait(lambda: not self.window.session.is_busy and not self.window.session.tasks.pending)
        self.window.tick()
        QApplication.processEvents()  # a widget that was just added shows on the next pass

    def go(self, page):
        self.window.show_page(page)
        self.window.tick()
        return page

    def click(self, button):
        self.window.tick()
        assert button.isEnabled()
        assert button.isVisible()
        button.click()

    def type(self, form, path, text):
        editor, record = form.editor(path), self.window.record
        if form is record.form and not record.more.isChecked():
            record.more.click()
        if form is record.series.form and not record.series.on.isChecked():
            record.series.on.click()
        if form is self.window.review.form:
            self.window.review.tabs.setCurrentIndex(1)
        QApplication.processEvents()
        assert editor.isVisible()
        if hasattr(editor, "box"):
            editor.box.setCurrentText(text)
            return
        for line, part in zip(
            editor.lines, text if isinstance(text, tuple) else [text], strict=True
        ):
            line.clear()
            self.qtbot.keyClicks(line, part)

    def figures(self, view):
        """The rows of a result's table."""
        view.details.setCurrentWidget(view.table)
        return view.table.rows()

    def states(self):
        """Of the series' runs, as the visit shows them."""
        return [run.state for run in self.window.record.draft.planned()]

    def mark(self, trace, name, near_ms):
        compare = self.window.review.compare
        if not compare.waves[name].isChecked():
            compare.waves[name].click()
        compare.mark(trace, near_ms)

    def will_pick(self, path):
        for name in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    def answer(self, name):
        self.wait(lambda: self.window.question)
        text = self.window.question.text()
        self.window.question.button(getattr(QMessageBox.StandardButton, name)).click()
        return text
