"""One editor for each kind of value in a form. Each gives plain values, as a file would."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QLineEdit, QWidget

from ...core.errors import InputError
from .models.typed import number
from .widgets import Choice, button, column, label, pick_file, row


def _shown(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _input(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


class Editor(QWidget):
    # Some of PyQt's stubs ask for an argument that is optional.
    edited = pyqtSignal()  # type: ignore[call-arg, unused-ignore]

    def value(self) -> Any:
        """None means that the key is left out."""

    def show_value(self, value: Any) -> None:
        """Emits nothing."""

    def offer(self, items: Sequence[str]) -> None:
        """Fills the editor's list, if it has one."""


class Switch(Editor):
    def __init__(self) -> None:
        super().__init__()
        self.box = QCheckBox()
        self.box.clicked.connect(self.edited)
        self.setLayout(row(self.box))

    def value(self) -> bool:
        return self.box.isChecked()

    def show_value(self, value: Any) -> None:
        self.box.setChecked(bool(value))


class Pick(Editor):
    """One of a list; or, with no fixed `values`, any text."""

    def __init__(self, values: Sequence[Any] = (), convert: Callable[[str], Any] = str) -> None:
        super().__init__()
        self._values, self._convert = {str(value): value for value in values}, convert
        self.box = Choice(list(self._values))
        self.box.setEditable(not values)
        self.box.currentTextChanged.connect(self.edited)
        self.setLayout(row(self.box))

    def value(self) -> Any:
        text = self.box.currentText().strip()
        return self._values.get(text, self._convert(text)) if text else None

    def show_value(self, value: Any) -> None:
        self.box.offer([self.box.itemText(n) for n in range(self.box.count())], _shown(value))

    def offer(self, items: Sequence[str]) -> None:
        self.box.offer(items)


class Input(Pick):
    """A channel, by its number or its label."""

    def __init__(self) -> None:
        super().__init__(convert=_input)


class Typed(Editor):
    """`kind` is "text", "file", "number", "span" (two numbers), "numbers" or "words"."""

    def __init__(self, title: str, kind: str, optional: bool) -> None:
        super().__init__()
        self._title, self._kind, self._optional = title, kind, optional
        self.lines = [QLineEdit() for _ in range(2 if kind == "span" else 1)]
        parts: list[QWidget] = [*self.lines]
        for line in self.lines:
            line.setMaxLength(500_000)
            line.setMinimumWidth(40)
            line.textEdited.connect(self.edited)
            if optional and kind in ("number", "span"):
                line.setPlaceholderText("optional")
            if kind in ("numbers", "words"):
                line.setPlaceholderText("spaces between")
        if kind == "span":
            parts.insert(1, label("to"))
        if kind == "file":
            parts.append(button("…", self._browse))
            parts[-1].setFixedWidth(28)
        self.setLayout(row(*parts))

    def _browse(self) -> None:
        if path := pick_file(self, self._title):
            self.show_value(str(path))
            self.edited.emit()

    def value(self) -> Any:
        texts = [line.text().strip() for line in self.lines]
        if self._kind in ("text", "file"):
            return texts[0] or None
        if not any(texts) and (self._optional or self._kind != "number"):
            return None
        if self._kind == "words":
            return [_input(word) for word in re.split(r"[\s,;]+", texts[0]) if word]
        if self._kind == "numbers":
            texts = [word.rstrip(",") for word in re.split(r"[\s;]+", texts[0]) if word]
            if len(texts) == 1 and "," in texts[0]:
                raise InputError(f"{self._title}: put spaces between the values in '{texts[0]}'.")
        values = [number(text, self._title) for text in texts]
        return values[0] if self._kind == "number" else values

    def show_value(self, value: Any) -> None:
        if self._kind in ("numbers", "words"):
            value = " ".join(map(_shown, value or ()))
        parts = (value or (None, None)) if self._kind == "span" else [value]
        for line, part in zip(self.lines, parts, strict=True):
            line.setText(_shown(part))
            line.setCursorPosition(0)


class Channels(Editor):
    """Rows of a name, an input, and an input to subtract."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[QLineEdit, Input, Input]] = []
        self._items: Sequence[str] = ()
        self._list = column()
        self.add = button("Add a channel", self._add)
        self.setLayout(column(self._list, self.add))

    def _add(self) -> None:
        name, plus, minus = QLineEdit(), Input(), Input()
        name.setPlaceholderText("name")
        name.textEdited.connect(self.edited)
        for editor in (plus, minus):
            editor.offer(self._items)
            editor.edited.connect(self.edited)
        self.rows.append((name, plus, minus))
        self._list.addLayout(row(name, label("="), plus, label("−"), minus))

    def value(self) -> dict[str, Any]:
        """A row with no name and no input is left out."""
        channels: dict[str, Any] = {}
        for line, plus, minus in self.rows:
            name, wired = line.text().strip() or _shown(plus.value()), plus.value()
            if name in channels:
                raise InputError(f"Channels: '{name}' is there twice. Rename one.")
            if name:
                wired = name if wired is None else wired
                channels[name] = wired if minus.value() is None else [wired, minus.value()]
        return channels

    def show_value(self, value: Any) -> None:
        channels = list((value or {}).items())
        while len(self.rows) < max(len(channels), 1):
            self._add()
        for n, (line, *editors) in enumerate(self.rows):
            name, wired = channels[n] if n < len(channels) else ("", None)
            line.setText(name)
            for editor, part in zip(
                editors, wired if type(wired) is list else (wired, None), strict=True
            ):
                editor.show_value(part)

    def offer(self, items: Sequence[str]) -> None:
        self._items = items
        for _, plus, minus in self.rows:
            plus.offer(items)
            minus.offer(items)
