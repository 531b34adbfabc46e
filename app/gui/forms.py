"""Forms made from the settings models, so that they accept exactly what files accept."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from PyQt6.QtWidgets import QFormLayout, QGroupBox, QLabel, QTabWidget

from ...core.errors import InputError
from ...core.kinds.parallel.settings import KEYS_BY_TYPE, TRAIN_KEYS, TYPED_KEYS
from ...core.settings.base import Settings, alternatives
from .editors import Channels, Editor, Holds, Input, Pick, Switch, Typed
from .models.field_names import Problem, problems_in
from .theme import BAD_STYLE
from .widgets import button, column, label, named, row

_HIDDEN = {"format_version", "kind", "calibration", "bone_calibration", "confirmed"}
# Fields that offer a list, which the page fills.
_LISTED = {
    "Audio.device",
    "Audio.input_device",
    "Audio.host_api",
    "Eeg.device",
    "Eeg.host_api",
    "Eeg.stream",
    "SequenceChoice.name",
}
_FIRST = ("type", "level_db", "level_unit", "ear")
_LAST = ("search", "stop", "masking", "second", "audio", "simulator", "corrections")
_ONE_OF = ("name", "file", "intervals_ms", "rate_per_s")
# What an empty field stands for, where that does not depend on the other fields.
_EMPTY_MEANS = {
    "reject_uv": "no limit",
    "on_verdict_after": "never",
    "max_level_db": "-6",
    "full_scale_uv": "needed for a sound card",
    "delay_ms": "not stated",
    "low_pass_hz": "a third of the rate",
    "rate_hz": "automatic",
    "band_hz": "auto",
    "window_ms": "auto",
    "test_ms": "all",
}
Peek = Callable[[str], Any]  # gives the value that a key has in the form now


def _when(key: str, *values: object) -> Callable[[Peek], bool]:
    return lambda peek: peek(key) in values


_STIMULUS = {
    "duration_ms": _when("type", "click", "pip", "pulse"),
    "carrier_hz": _when("type", "pip"),
    "ramp_ms": _when("type", "pip"),
    "chirp_hz": _when("type", "chirp"),
    "file": _when("type", "file"),
    "drives": _when("type", "pulse"),
    "ear": lambda peek: peek("type") != "pulse",
    "polarity": lambda peek: peek("type") != "pulse",
}
# By settings class and key: when a field applies. One that does not is hidden, and left out.
_SHOWN: dict[str, dict[str, Callable[[Peek], bool]]] = {
    "Level": {
        f"threshold_{part}": _when("level_unit", "SL")
        for part in ("left_db", "right_db", "bone_db", "unit")
    },
    "Masking": {"width_octaves": lambda peek: peek("centre_hz") is not None},
    "Stimulus": _STIMULUS,
    "Carrier": {
        "carrier_hz": _when("type", "tone", "band-noise"),
        "width_octaves": _when("type", "band-noise"),
    },
    "TrackSound": {
        key: _when("type", *(name for name, keys in KEYS_BY_TYPE.items() if key in keys))
        for key in TYPED_KEYS
    }
    | dict.fromkeys(TRAIN_KEYS, lambda peek: peek("train_count") is not None),
    "SequenceChoice": {"count": lambda peek: peek("rate_per_s") is not None},
    "Audio": {
        "exclusive": lambda peek: "wasapi" in (peek("host_api") or "").casefold(),
        "bone_transducer": lambda peek: bool(peek("bone")),
        "bone_max_level_db": lambda peek: bool(peek("bone")),
    },
    "Eeg": {
        "device": _when("source", "soundcard"),
        "host_api": lambda peek: peek("source") == "soundcard" and bool(peek("device")),
        "stream": _when("source", "lsl", "replay"),
        "unit": _when("source", "lsl", "replay"),
        "publish_markers": _when("source", "lsl"),
        "recording": _when("source", "replay"),
        "sweep_marker": _when("source", "replay"),
        "sync": _when("source", "soundcard", "lsl", "replay"),
        "reference": _when("source", "soundcard", "lsl", "replay"),
        "rate_hz": _when("source", "soundcard", "simulator"),
    },
}


def _editor(model: type[Settings], key: str, field: FieldInfo) -> Editor:
    """The editor for a field, chosen by its type."""
    kinds = alternatives(field.annotation)
    kind, optional, title = kinds[0], NoneType in kinds, field.title or key
    inner = get_args(kind)
    if isinstance(kind, type) and issubclass(kind, Settings):
        return Section(kind, title, optional)
    if get_origin(kind) is Literal:
        return Pick(inner)
    if get_origin(kind) is dict:
        return Channels() if inner[0] is str else Typed(title, Holds.PAIRS, optional)
    if get_origin(kind) is tuple:
        if isinstance(inner[0], type) and issubclass(inner[0], Settings):
            return Several(inner[0], title.removesuffix("s"), optional)
        if alternatives(inner[0]) != (float,):
            return Typed(title, Holds.WORDS, optional)
        return Typed(title, Holds.NUMBERS if inner[1] is ... else Holds.SPAN, optional)
    if f"{model.__name__}.{key}" in _LISTED:
        return Pick()
    if model.__name__ in ("Audio", "Eeg") and key in ("left", "right", "bone", "sync", "trigger"):
        return Input()
    if kind is bool:
        return Switch()
    if kind is str:
        return Typed(title, Holds.FILE if key in ("file", "recording") else Holds.TEXT, optional)
    return Typed(title, Holds.NUMBER, optional)


def _in_form_order(model: type[Settings]) -> list[str]:
    """What is changed most comes first. Otherwise the model's own order stays."""
    first = [key for key in _FIRST if key in model.model_fields]
    last = [key for key in model.model_fields if key in _LAST]
    return [*first, *(key for key in model.model_fields if key not in first + last), *last]


class Form(Editor):
    """Keys that are left out of the form keep the value that was shown."""

    def __init__(
        self, model: type[Settings], without: Collection[str] = (), only: Collection[str] = ()
    ) -> None:
        super().__init__()
        self._model = model
        self._kept: dict[str, Any] = {}
        self._is_copy = False  # whether a pair's second stimulus equals its first
        self._rules: dict[str, Callable[[Peek], bool]] = {}
        for base in model.__mro__:
            self._rules |= _SHOWN.get(base.__name__, {})
        self.editors: dict[str, Editor] = {}
        self._notes: dict[str, QLabel] = {}  # each field's problem; "" is the whole form's
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(2, 2, 2, 2)
        self._rows.setVerticalSpacing(3)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for key in _in_form_order(model):
            if key in _HIDDEN or key in without or (only and key not in only):
                continue
            field = model.model_fields[key]
            editor = self.editors[key] = _editor(model, key, field)
            editor.setToolTip(field.description or "")
            editor.edited.connect(lambda key=key: self._edited(key))
            if isinstance(editor, Section | Several | Channels):
                self._rows.addRow(editor)
            else:
                self._rows.addRow(field.title or key, editor)
                editor.name(field.title or key)
            if key in _EMPTY_MEANS:
                editor.show_default(_EMPTY_MEANS[key])
            elif NoneType in alternatives(field.annotation) and float in alternatives(
                field.annotation
            ):
                stated = (field.description or "").partition("Default: ")[2]
                editor.show_default(stated.rstrip(".") or "none")
        self.show_value(None)

    def _peek(self, key: str) -> Any:
        try:
            return self.editors[key].value() if key in self.editors else self._kept.get(key)
        except InputError:
            return ""

    def _edited(self, key: str) -> None:
        if self._model.__name__ == "SequenceChoice" and key in _ONE_OF:
            for other in set(_ONE_OF) - {key}:
                self.editors[other].show_value(None)
        if key in ("stimulus", "second"):
            self._pair_up(key)
        self._arrange()
        self.edited.emit()

    def _pair_up(self, edited: str) -> None:
        """A second stimulus that is a copy of the first stays one. Any other is left alone."""
        first, second = self.editors.get("stimulus"), self.editors.get("second")
        if not (isinstance(first, Section) and isinstance(second, Section)):
            return
        keys = first.form.editors
        # Never judged as the first is edited: on the way to 55, it would match a second at 5.
        if edited == "second":
            self._is_copy = all(first.form._peek(key) == second.form._peek(key) for key in keys)
        elif self._is_copy:
            for key in keys:
                with suppress(InputError):  # half typed
                    second.form.editors[key].show_value(keys[key].value())
            second.form._arrange()

    def _applies(self, key: str) -> bool:
        return key not in self._rules or self._rules[key](self._peek)

    def _arrange(self) -> None:
        for key in self._rules.keys() & self.editors.keys():
            self._rows.setRowVisible(self.editors[key], self._applies(key))

    def value(self) -> dict[str, Any]:
        values = {key: editor.value() for key, editor in self.editors.items() if self._applies(key)}
        return self._kept | {key: value for key, value in values.items() if value is not None}

    def show_value(self, value: Any) -> None:
        table = self._model.model_construct().table() if value is None else value
        self._kept = {key: kept for key, kept in table.items() if key not in self.editors}
        for key, editor in self.editors.items():
            editor.show_value(table.get(key))
        if isinstance(second := self.editors.get("second"), Section) and "second" not in table:
            second.form.show_value(second.form.value() | table["stimulus"])
        self._pair_up("second")
        self._arrange()

    def show_defaults(self, defaults: Mapping[str, object]) -> None:
        """By dotted keys. Those that the form lacks are passed over."""
        for path, default in defaults.items():
            with suppress(KeyError):
                self.editor(path).show_default(default)

    def _inner(self, key: str) -> list["Form"]:
        editor = self.editors.get(key)
        if isinstance(editor, Section):
            return [editor.form] if editor.is_on else []
        return editor.forms if isinstance(editor, Several) else []

    def _read(self, place: tuple[str | int, ...], problems: list[Problem]) -> dict[str, Any]:
        """Like `value`, but it goes on past a field that cannot be read."""
        table = dict(self._kept)
        for key, editor in self.editors.items():
            if not self._applies(key):
                continue
            inner = self._inner(key)
            if isinstance(editor, Several):
                table[key] = [
                    form._read((*place, key, n), problems) for n, form in enumerate(inner)
                ] or None
            elif inner:
                table[key] = inner[0]._read((*place, key), problems)
            else:
                try:
                    table[key] = editor.value()
                except InputError as error:
                    problems.append(Problem((*place, key), str(error).partition(": ")[2]))
        return {key: value for key, value in table.items() if value is not None}

    def _note(self, place: tuple[str | int, ...], text: str) -> str:
        """Shows a problem under its field. Gives it with the labels that lead there."""
        key = str(place[0]) if place and place[0] in self.editors else ""
        title = self._model.model_fields[key].title or key if key else ""
        if inner := self._inner(key):
            if not isinstance(self.editors[key], Several):
                between = ", " if len(place) > 1 else ": "  # a field, or the whole section
                return f"{title}{between}{inner[0]._note(place[1:], text)}"
            if len(place) > 1:
                number = int(place[1])
                noted = inner[number]._note(place[2:], text)
                return f"{title.removesuffix('s')} {number + 1}, {noted}"
        if key not in self._notes:
            self._notes[key] = note = label(wrap=True)
            note.setStyleSheet(BAD_STYLE)
            above = self._rows.getWidgetPosition(self.editors[key])[0] if key else -1
            self._rows.insertRow((above or 0) + 1, note)
        note = self._notes[key]
        note.setText(f"{note.text()} {text}".strip())
        self._rows.setRowVisible(note, True)
        return f"{title}: {text}" if title else text

    def check(self, complete: Callable[[dict[str, Any]], dict[str, Any]] = dict) -> None:
        """Shows every problem beside its field, and raises InputError with all of them.

        `complete` gives the table that the page would use, if that differs from what is typed.
        """
        for form in self.forms():
            for note in form._notes.values():
                note.clear()
                form._rows.setRowVisible(note, False)
        problems: list[Problem] = []
        table = complete(self._read((), problems))
        unread = {problem.place for problem in problems}
        problems += [each for each in problems_in(self._model, table) if each.place not in unread]
        if problems:
            raise InputError("\n".join([self._note(*problem) for problem in problems]))

    def editor(self, path: str) -> Editor:
        """By dotted keys, as in "stimulus.level_db"."""
        key, _, rest = path.partition(".")
        found = self.editors[key]
        return found.form.editor(rest) if rest and isinstance(found, Section) else found

    def forms(self) -> Iterator["Form"]:
        yield self
        yield from self.findChildren(Form)

    def offer_everywhere(self, key: str, items: Sequence[str]) -> None:
        for form in self.forms():
            if key in form.editors:
                form.editors[key].offer(items)


class Section(Editor):
    """A table inside the settings. An optional one has a tick box."""

    def __init__(self, model: type[Settings], title: str, optional: bool) -> None:
        super().__init__()
        self.form = Form(model)
        self.box = QGroupBox(title)
        self.box.setCheckable(optional)
        self.box.setLayout(column(self.form))
        self.box.toggled.connect(self.form.setVisible)
        self.box.clicked.connect(self.edited)
        self.form.edited.connect(self.edited)
        self.setLayout(column(self.box))

    @property
    def is_on(self) -> bool:
        return self.box.isChecked() or not self.box.isCheckable()

    def value(self) -> dict[str, Any] | None:
        return self.form.value() if self.is_on else None

    def show_value(self, value: Any) -> None:
        self.form.show_value(value)
        if self.box.isCheckable():
            self.box.setChecked(value is not None)


class Several(Editor):
    """A list of tables, one to a tab. An optional one may be empty."""

    def __init__(self, model: type[Settings], noun: str, optional: bool) -> None:
        super().__init__()
        self._model, self._noun, self._optional = model, noun, optional
        self.tabs = named(QTabWidget(), f"{noun}s")
        self.forms: list[Form] = []
        more = button(f"Add a {noun.lower()}", self._more)
        self._remove = button("Remove this one", self._fewer)
        self.setLayout(column(self.tabs, row(more, self._remove)))

    def _more(self) -> None:
        tables = self.value() or []
        last = tables[-1] if tables else {}
        added = {key: value for key, value in last.items() if key != "name"}
        if "modulation_hz" in added:  # each tone needs its own; 4 Hz is a usual spacing
            added["modulation_hz"] += 4
        self.show_value([*tables, added])
        self.tabs.setCurrentIndex(len(tables))
        self.edited.emit()

    def _fewer(self) -> None:
        at = self.tabs.currentIndex()
        others = [form.value() for n, form in enumerate(self.forms) if n != at]
        self.show_value(others if others or self._optional else self.value())
        self.edited.emit()

    def value(self) -> list[dict[str, Any]] | None:
        return [form.value() for form in self.forms] or None

    def show_value(self, value: Any) -> None:
        tables = value or ([] if self._optional else [None])
        for part in (self.tabs, self._remove):
            part.setVisible(bool(tables))
        while len(self.forms) > len(tables):
            self.tabs.removeTab(len(self.forms) - 1)
            self.forms.pop().deleteLater()
        while len(self.forms) < len(tables):
            self.forms.append(Form(self._model))
            self.forms[-1].edited.connect(self.edited)
            self.tabs.addTab(self.forms[-1], f"{self._noun} {len(self.forms)}")
        for form, table in zip(self.forms, tables, strict=True):
            form.show_value(table)
