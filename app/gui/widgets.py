"""Small widgets and dialogs that every page uses. None of them reads text as markup."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPainter, QPaintEvent, QWheelEvent
from PyQt6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

Part = QWidget | QLayout | None  # None is stretch
W = TypeVar("W", bound=QWidget)


def named(widget: W, name: str) -> W:
    """For screen readers."""
    widget.setAccessibleName(name)
    return widget


def enlarged(widget: W, factor: float) -> W:
    font = widget.font()
    font.setPointSizeF(factor * font.pointSizeF())
    widget.setFont(font)
    return widget


def show_text(place: QLabel, text: str, style: str) -> None:
    place.setText(text)
    if place.styleSheet() != style:  # setting one is slow, even if it is the same
        place.setStyleSheet(style)


class Elided(QLabel):
    """One line that ends in … where it would widen the window."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        painter = QPainter(self)
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)
        painter.end()


def rule() -> QFrame:
    line = QFrame()
    line.setFixedHeight(1)
    line.setStyleSheet("background: rgba(138, 138, 138, 90);")
    return line


def label(text: str = "", wrap: bool = False, bold: bool = False) -> QLabel:
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    if wrap:
        made.setMinimumWidth(50)  # a long path must not widen the window
    if bold:
        font = made.font()
        font.setBold(True)
        made.setFont(font)
    return made


def heading(text: str) -> QLabel:
    return label(text, bold=True)


def button(text: str, act: Callable[[], object], tip: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: act())
    return made


def _filled(box: QBoxLayout, parts: Sequence[Part], grow: Part) -> None:
    box.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part, int(part is grow))
        else:
            box.addWidget(part, int(part is grow))


def row(*parts: Part, grow: Part = None) -> QHBoxLayout:
    box = QHBoxLayout()
    _filled(box, parts, grow)
    return box


def column(*parts: Part, grow: Part = None) -> QVBoxLayout:
    box = QVBoxLayout()
    _filled(box, parts, grow)
    return box


def boxed(layout: QLayout, width: int = 0) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    if width:
        made.setFixedWidth(width)
    return made


def scrolled(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # it follows the keys to whatever is inside
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area


class Choice(QComboBox):
    def __init__(self, items: Sequence[str] = (), name: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.addItems(items)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(7)
        self.setMaxVisibleItems(24)

    def wheelEvent(self, e: QWheelEvent | None) -> None:
        """Scrolling a form must never change a level's unit or an ear."""
        if e:
            e.ignore()

    def items(self) -> list[str]:
        return [self.itemText(n) for n in range(self.count())]

    def offer(self, items: Sequence[str], chosen: str | None = None) -> None:
        """Changes the list without a signal. What is chosen stays, even if it is not listed."""
        chosen = self.currentText() if chosen is None else chosen
        self.blockSignals(True)
        self.clear()
        self.addItems(list(dict.fromkeys([*items, chosen] if chosen else items)))
        if chosen or self.isEditable():
            self.setCurrentText(chosen)
        self.blockSignals(False)


class Table(QTableWidget):
    def __init__(
        self, headings: Sequence[str] = (), editable: bool = False, name: str = ""
    ) -> None:
        super().__init__(0, len(headings))
        self.setAccessibleName(name)
        self.setTabKeyNavigation(False)  # or the keys could never leave it
        self.setWordWrap(False)
        self.setHorizontalHeaderLabels(headings)
        top, side = self.horizontalHeader(), self.verticalHeader()
        assert top is not None
        assert side is not None
        mode = QHeaderView.ResizeMode
        top.setSectionResizeMode(mode.Stretch if editable else mode.ResizeToContents)
        top.setResizeContentsPrecision(0)
        top.setStretchLastSection(True)
        top.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        side.hide()
        side.setDefaultSectionSize(22)
        if not editable:
            self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
            self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)

    def fill(self, rows: Sequence[Sequence[str]], headings: Sequence[str] = ()) -> None:
        model = self.model()
        assert model is not None
        if headings:
            self.setColumnCount(len(headings))
            self.setHorizontalHeaderLabels(headings)
        self.setRowCount(len(rows))
        # One change for the whole table: each cell's own would measure every column again.
        model.blockSignals(True)
        for r, cells in enumerate(rows):
            for c, text in enumerate(cells):
                self.setItem(r, c, QTableWidgetItem(str(text)))
        model.blockSignals(False)
        model.dataChanged.emit(
            model.index(0, 0), model.index(len(rows) - 1, self.columnCount() - 1)
        )

    def commit(self) -> None:
        """Takes the text of a cell that is still being edited."""
        if editor := self.indexWidget(self.currentIndex()):
            self.commitData(editor)

    def rows(self) -> list[list[str]]:
        columns = range(self.columnCount())
        return [
            [item.text().strip() if (item := self.item(r, c)) else "" for c in columns]
            for r in range(self.rowCount())
        ]


def pick_file(parent: QWidget, title: str, kinds: str = "") -> Path | None:
    filters = f"{kinds};;All files (*)" if kinds else "All files (*)"
    name = QFileDialog.getOpenFileName(parent, title, "", filters)[0]
    return Path(name) if name else None


def pick_files(parent: QWidget, title: str, kinds: str) -> list[Path]:
    names = QFileDialog.getOpenFileNames(parent, title, "", f"{kinds};;All files (*)")[0]
    return [Path(name) for name in names]


def pick_target(parent: QWidget, title: str, suggested: Path) -> Path | None:
    name = QFileDialog.getSaveFileName(parent, title, str(suggested), f"*{suggested.suffix}")[0]
    if not name:
        return None
    return Path(name if Path(name).suffix else name + suggested.suffix)


def pick_folder(parent: QWidget, title: str, start: str = "") -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, start)
    return Path(name) if name else None
