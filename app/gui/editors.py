"""One editor for each kind of value in a form. Each gives plain values, as a file would."""

import re
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from ...core.errors import InputError
from .models.typed import number
from .widgets import Choice, button, column, label, named, pick_file, row


def _shown(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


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

    def name(self, title: str) -> None:
        """For screen readers."""
        for control in self.findChildren((QCheckBox, QComboBox, QLineEdit)):
            control.setAccessibleName(title)

    def show_default(self, default: Any) -> None:
        """What an empty field stands for."""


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
        self.box.offer(self.box.items(), _shown(value))

    def offer(self, items: Sequence[str]) -> None:
        self.box.offer(items)


class Input(Pick):
    """A channel, by its number or its label."""

    def __init__(self) -> None:
        super().__init__(convert=_input)


class Holds(Enum):
    """What is typed into a `Typed` editor."""

    TEXT = auto()
    FILE = auto()
    NUMBER = auto()
    SPAN = auto()  # two numbers, in two fields
    NUMBERS = auto()
    WORDS = auto()
    PAIRS = auto()  # of numbers, as in 500=0 2000=20


class Typed(Editor):
    """One or two lines of text."""

    def __init__(self, title: str, holds: Holds, optional: bool) -> None:
        super().__init__()
        self._title, self._holds, self._optional = title, holds, optional
        self.lines = [QLineEdit() for _ in range(2 if holds is Holds.SPAN else 1)]
        parts: list[QWidget] = [*self.lines]
        for line in self.lines:
            line.setMaxLength(500_000)  # room for the longest list of intervals
            line.setMinimumWidth(40)
            line.textEdited.connect(self.edited)
            if holds in (Holds.NUMBERS, Holds.WORDS):
                line.setPlaceholderText("spaces between")
            if holds is Holds.PAIRS:
                line.setPlaceholderText("500=0 2000=20")
        if holds is Holds.SPAN:
            parts.insert(1, label("to"))
        if holds is Holds.FILE:
            parts.append(named(button("…", self._browse), f"Browse for {title}"))
            parts[-1].setFixedWidth(28)
        self.setLayout(row(*parts))

    def name(self, title: str) -> None:
        ends = (", from", ", to") if self._holds is Holds.SPAN else ("",)
        for line, end in zip(self.lines, ends, strict=True):
            line.setAccessibleName(title + end)

    def show_default(self, default: Any) -> None:
        parts = default if isinstance(default, tuple) else [default] * len(self.lines)
        for line, part in zip(self.lines, parts, strict=True):
            line.setPlaceholderText(f"{part:.4g}" if isinstance(part, float) else str(part))

    def _browse(self) -> None:
        if path := pick_file(self, self._title):
            self.show_value(str(path))
            self.edited.emit()

    def value(self) -> Any:
        texts = [line.text().strip() for line in self.lines]
        if self._holds in (Holds.TEXT, Holds.FILE):
            return texts[0] or None
        if not any(texts) and (self._optional or self._holds is not Holds.NUMBER):
            return None
        if self._holds is Holds.PAIRS:
            pairs = (word.partition("=") for word in re.split(r"[\s;]+", texts[0]) if word)
            return {number(key, self._title): number(text, self._title) for key, _, text in pairs}
        if self._holds is Holds.WORDS:
            return [_input(word) for word in re.split(r"[\s,;]+", texts[0]) if word]
        if self._holds is Holds.NUMBERS:
            texts = [word.rstrip(",") for word in re.split(r"[\s;]+", texts[0]) if word]
            if len(texts) == 1 and "," in texts[0]:
                raise InputError(f"{self._title}: put spaces between the values in '{texts[0]}'.")
        values = [number(text, self._title) for text in texts]
        return values[0] if self._holds is Holds.NUMBER else values

    def show_value(self, value: Any) -> None:
        if self._holds in (Holds.NUMBERS, Holds.WORDS):
            value = " ".join(map(_shown, value or ()))
        if self._holds is Holds.PAIRS:
            value = " ".join(f"{float(key):g}={held:g}" for key, held in (value or {}).items())
        parts = (value or (None, None)) if self._holds is Holds.SPAN else [value]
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

    def name(self, title: str) -> None:
        """Each row names its own."""

    def _add(self) -> None:
        name, plus, minus = QLineEdit(), Input(), Input()
        name.setPlaceholderText("name")
        channel = f"Channel {len(self.rows) + 1}"
        name.setAccessibleName(f"{channel}, name")
        plus.name(f"{channel}, input")
        minus.name(f"{channel}, input to subtract")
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
            plus_and_minus = wired if isinstance(wired, list) else [wired, None]
            for editor, part in zip(editors, plus_and_minus, strict=True):
                editor.show_value(part)

    def offer(self, items: Sequence[str]) -> None:
        self._items = items
        for _, plus, minus in self.rows:
            plus.offer(items)
            minus.offer(items)
