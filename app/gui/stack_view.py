"""A sheet of stacked responses. It is painted by hand, so that no label lands on another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QMoveEvent, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QWidget
from pyqtgraph.functions import arrayToQPath

from ...core.analysis.peaks import Peak
from ...core.constants import Array
from ..output.stacks import EAR_TITLES, Cell, Sheet, Trace, scale_bar_uv, time_ticks_ms
from .plot import thinned
from .theme import GREY, SERIES, ear_colour

_HEAD, _FOOT, _GAP, _LINE = 24, 40, 22, 16
_LEAST_ROW, _MOST_ROW, _TEXT_ROW = 50, 220, 26
_FILL, _FILL_OVERLAID = 0.8, 0.6  # of a row, for the tallest response
_Align = Qt.AlignmentFlag


@dataclass(frozen=True)
class _Place:
    """Where a cell is drawn."""

    cell: Cell
    ear: str | None
    label: str
    box: QRectF
    zero_y: float
    number: int  # of its row


class StackView(QWidget):
    """Up and Down choose a trace. Left and Right, and Delete, are passed on for its marks."""

    chosen_changed = pyqtSignal()  # type: ignore[call-arg, unused-ignore]
    # With the time in ms, and whether it was a right click.
    clicked = pyqtSignal(float, bool)  # type: ignore[call-arg, unused-ignore]
    pointed = pyqtSignal(str)  # type: ignore[call-arg, unused-ignore]
    # With −1 or 1; 0 for Delete.
    stepped = pyqtSignal(int)  # type: ignore[call-arg, unused-ignore]

    def __init__(self, name: str) -> None:
        super().__init__()
        self.sheet: Sheet | None = None
        self.marks: Mapping[Trace, Sequence[Peak]] = {}
        self.chosen: Trace | None = None
        self.is_overlaid = False
        self.gain = self._height_uv = 1.0
        self.if_empty = ""
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setMinimumWidth(220)

    def display(self, sheet: Sheet | None) -> None:
        self.sheet, self._height_uv = sheet, sheet.height_uv if sheet else 1.0
        rows = len(sheet.rows) if sheet else 1
        least = (_TEXT_ROW if sheet and not sheet.span_ms else _LEAST_ROW) * rows
        if self.is_overlaid:
            least = _LINE * rows + 2 * _LEAST_ROW
        self.setMinimumHeight(_HEAD + _FOOT + least)
        if sheet:
            labels = sheet.labels()
            said = [f"{ear} {labels[row]}: {cell.text}" for (row, ear), cell in sheet.cells.items()]
            self.setAccessibleDescription("; ".join(said))
        self.update()

    def _gutter(self, sheet: Sheet) -> float:
        if self.is_overlaid:
            return 64
        widest = max(map(self.fontMetrics().horizontalAdvance, sheet.labels().values()))
        return min(max(widest + 14, 64), self.width() / 3)

    def _places(self) -> list[_Place]:
        sheet = self.sheet
        if not (sheet and sheet.cells):
            return []
        rows, ears, labels, left = sheet.rows, sheet.ears, sheet.labels(), self._gutter(sheet)
        width = (self.width() - left) / len(ears)
        height = float(self.height() - _HEAD - _FOOT)
        key = _LINE * (len(rows) - 1)  # the first line of it is the cell's own
        if self.is_overlaid:
            height -= key
        else:
            height = min(height / len(rows), _MOST_ROW if sheet.span_ms else 1.5 * _TEXT_ROW)
        places = []
        for (row, ear), cell in sheet.cells.items():
            number = rows.index(row)
            top = _HEAD + (key if self.is_overlaid else number * height)
            box = QRectF(left + ears.index(ear) * width, top, width - _GAP, height)
            places.append(_Place(cell, ear, labels[row], box, top + (height + _LINE) / 2, number))
        return places

    def _pixels_per_uv(self, place: _Place) -> float:
        fill = _FILL_OVERLAID if self.is_overlaid else _FILL
        return self.gain * fill * (place.box.height() - _LINE) / self._height_uv

    def _points(self, place: _Place, time_ms: Array, wave_uv: Array) -> tuple[Array, Array]:
        assert self.sheet is not None
        assert place.cell.curves is not None
        first_ms, last_ms = self.sheet.span_ms or (0, 1)
        x = place.box.left() + (time_ms - first_ms) / (last_ms - first_ms) * place.box.width()
        whole_uv = place.cell.curves[1]
        middle_uv = (whole_uv.max() + whole_uv.min()) / 2
        if self.is_overlaid:  # they share their zero
            middle_uv = 0
        y = place.zero_y - (wave_uv - middle_uv) * self._pixels_per_uv(place)
        # Noise stays in its own row, and under the verdict.
        above = self.gain * (place.zero_y - place.box.top() - _LINE)
        below = self.gain * 0.5 * place.box.height()
        return x, np.nan_to_num(y, nan=place.zero_y).clip(
            place.zero_y - above, place.zero_y + below
        )

    def point_of(self, trace: Trace, time_ms: float) -> QPointF:
        """Where a trace is drawn at that time."""
        place = next(each for each in self._places() if trace in each.cell.traces)
        assert place.cell.curves is not None
        value_uv = np.interp([time_ms], *place.cell.curves[:2])
        x, y = self._points(place, np.array([time_ms]), value_uv)
        return QPointF(x[0], y[0])

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        painter = QPainter(self)
        try:
            painter.fillRect(self.rect(), self.palette().base())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if places := self._places():
                self._paint_frame(painter, places)
                for place in places:
                    self._paint_cell(painter, place)
                for place in places:
                    self._paint_marks(painter, place)
                self._paint_head(painter, places)
                self._paint_foot(painter, places)
            else:
                self._write(
                    painter, QRectF(self.rect()).adjusted(16, 0, -16, 0), self.if_empty, GREY
                )
            if self.hasFocus():
                painter.setPen(self.palette().highlight().color())
                painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
        finally:
            painter.end()

    def _write(
        self,
        painter: QPainter,
        box: QRectF,
        text: str,
        colour: str | QColor,
        align: Qt.AlignmentFlag = _Align.AlignCenter,
        bold: bool = False,
    ) -> None:
        font = self.font()
        font.setBold(bold)
        painter.setFont(font)
        painter.setPen(QColor(colour))
        if box.height() < 2 * _LINE:
            text = painter.fontMetrics().elidedText(
                text, Qt.TextElideMode.ElideRight, int(box.width())
            )
        painter.drawText(box, align | Qt.TextFlag.TextWordWrap, text)

    def _head_y(self) -> int:
        """The top of the ears' titles: as high as is in sight."""
        return self.visibleRegion().boundingRect().top()

    def _foot_y(self, places: list[_Place]) -> float:
        """The top of the time axes: under the last row, or as low as is in sight."""
        under_rows = max(place.box.bottom() for place in places)
        seen = self.visibleRegion().boundingRect()
        if seen.isEmpty() or not (self.sheet and self.sheet.span_ms):
            return under_rows
        return min(under_rows, seen.bottom() + 1 - _FOOT)

    def moveEvent(self, a0: QMoveEvent | None) -> None:
        self.update()  # scrolling would carry the titles and the time axes along

    def _ticks(self, box: QRectF) -> list[tuple[float, float]]:
        """Each with its time in ms, and its x."""
        if not (self.sheet and (span_ms := self.sheet.span_ms)):
            return []
        per_ms = box.width() / (span_ms[1] - span_ms[0])
        ticks_ms = time_ticks_ms(span_ms, int(box.width() / 36))
        return [(at_ms, box.left() + (at_ms - span_ms[0]) * per_ms) for at_ms in ticks_ms]

    def _paint_frame(self, painter: QPainter, places: list[_Place]) -> None:
        """The grid and the rows' labels."""
        assert self.sheet is not None
        ink, bottom = self.palette().text().color(), self._foot_y(places) + 4
        gutter = self._gutter(self.sheet)
        for box in {place.ear: place.box for place in places}.values():
            for at_ms, x in self._ticks(box):
                painter.setPen(QColor(138, 138, 138, 110 if at_ms == 0 else 40))
                painter.drawLine(QPointF(x, _HEAD), QPointF(x, bottom))
        if not self.is_overlaid:
            for place in {place.number: place for place in places}.values():
                box = QRectF(6, place.box.top(), gutter - 10, place.box.height())
                self._write(painter, box, place.label, ink, _Align.AlignVCenter)

    def _paint_head(self, painter: QPainter, places: list[_Place]) -> None:
        """The ears' titles. They cover the rows that are scrolled under them."""
        if top := self._head_y():
            painter.fillRect(QRectF(0, top, self.width(), _HEAD), self.palette().base())
        for ear, box in {place.ear: place.box for place in places}.items():
            title = QRectF(box.left(), top + 2, box.width(), _HEAD - 4)
            self._write(painter, title, EAR_TITLES[ear], ear_colour(ear), bold=True)

    def _paint_foot(self, painter: QPainter, places: list[_Place]) -> None:
        """The time axes and the scale bar. They cover the rows that run on under them."""
        if not (self.sheet and self.sheet.span_ms):
            return
        ink, top = self.palette().text().color(), self._foot_y(places) + 4
        if self._is_under_foot(top, places):
            painter.fillRect(QRectF(0, top, self.width(), _FOOT), self.palette().base())
        for box in {place.ear: place.box for place in places}.values():
            for at_ms, x in self._ticks(box):
                self._write(painter, QRectF(x - 22, top, 44, _LINE), f"{at_ms:g}", ink)
            self._write(painter, QRectF(box.left(), top + _LINE, box.width(), _LINE), "ms", ink)
        per_uv = self._pixels_per_uv(places[0])
        bar_uv = scale_bar_uv(2 * (_FOOT - 10) / per_uv)
        foot = QPointF(8, top + _FOOT - 8)
        painter.setPen(QPen(ink, 2))
        painter.drawLine(foot, foot - QPointF(0, bar_uv * per_uv))
        beside = QRectF(13, foot.y() - _LINE + 2, 90, _LINE)
        self._write(painter, beside, f"{bar_uv:g} {self.sheet.units}", ink, _Align.AlignLeft)

    def _is_under_foot(self, y: float, places: list[_Place]) -> bool:
        """Whether the time axes hide a row at that height."""
        return self._foot_y(places) < y < max(place.box.bottom() for place in places)

    def _colour(self, place: _Place) -> str:
        return SERIES[place.number % len(SERIES)] if self.is_overlaid else ear_colour(place.ear)

    def _paint_cell(self, painter: QPainter, place: _Place) -> None:
        cell, box, colour = place.cell, place.box, QColor(self._colour(place))
        is_chosen = self.chosen in cell.traces
        if is_chosen and not self.is_overlaid:
            painter.fillRect(box, QColor(138, 138, 138, 30))
        ink = (
            QColor(GREY)
            if cell.state not in ("", "running", "paused")
            else self.palette().text().color()
        )
        if cell.curves is None:
            self._write(painter, box, cell.text, ink)
            return
        time_ms, wave_uv, replicates_uv = cell.curves
        faint = QColor(colour)
        faint.setAlpha(95)
        lines = [] if self.is_overlaid else [(each, QPen(faint, 1)) for each in replicates_uv]
        for line_uv, pen in [*lines, (wave_uv, QPen(colour, 1.6))]:
            points = thinned(time_ms, line_uv, int(box.width()))
            painter.strokePath(arrayToQPath(*self._points(place, *points)), pen)
        corner = QRectF(box.left(), box.top(), box.width() - 2, _LINE)
        if self.is_overlaid:
            corner.moveTop(_HEAD + place.number * _LINE)
            text = f"{place.label}: {cell.text}"
            self._write(painter, corner, text, colour, _Align.AlignRight, is_chosen)
        else:
            self._write(painter, corner, cell.text, ink, _Align.AlignRight, bool(cell.state))

    def _paint_marks(self, painter: QPainter, place: _Place) -> None:
        """Overlaid, only the chosen trace has its marks, since all would hide one another."""
        cell = place.cell
        if cell.curves is None or (self.is_overlaid and self.chosen not in cell.traces):
            return
        text_width = self.fontMetrics().horizontalAdvance(cell.text) + 4
        verdict = QRectF(place.box.right() - text_width, place.box.top(), text_width, _LINE - 2)
        for mark in (mark for trace in cell.traces for mark in self.marks.get(trace, ())):
            x, y = self._points(place, np.array([mark.latency_ms]), np.array([mark.amplitude_uv]))
            ink = QColor(GREY) if mark.suggested else self.palette().text().color()
            painter.setPen(ink)
            painter.drawLine(
                QPointF(x[0], y[0] - 2 * mark.sign), QPointF(x[0], y[0] - 7 * mark.sign)
            )
            width = min(self.fontMetrics().horizontalAdvance(mark.label) * 1.2 + 4, 60)
            box = QRectF(x[0] - width / 2, y[0] - 14 * mark.sign - _LINE / 2, width, _LINE)
            if box.intersects(verdict):  # it stands beside its peak instead
                box.moveTopRight(QPointF(x[0] - 4, verdict.bottom()))
            elif box.intersects(verdict.translated(0, place.box.height())):
                box.moveBottomRight(QPointF(x[0] - 4, place.box.bottom() + 2))
            self._write(painter, box, mark.label, ink, bold=not mark.suggested)

    def _nearest(self, at: QPointF) -> tuple[_Place, float, float] | None:
        """The cell under a point, with the time there and its own value."""
        first_ms, last_ms = (self.sheet and self.sheet.span_ms) or (0, 1)
        found, places = [], self._places()
        if not places or at.y() < self._head_y() + _HEAD or self._is_under_foot(at.y(), places):
            return None
        for place in places:
            if place.cell.traces and place.box.left() <= at.x() <= place.box.right():
                time_ms = first_ms + (at.x() - place.box.left()) / place.box.width() * (
                    last_ms - first_ms
                )
                y, value_uv = place.zero_y, 0.0
                if curves := place.cell.curves:
                    value_uv = float(np.interp(time_ms, *curves[:2]))
                    y = self._points(place, np.array([time_ms]), np.array([value_uv]))[1][0]
                found.append((abs(y - at.y()), (place, time_ms, value_uv)))
        return min(found, key=lambda each: each[0])[1] if found else None

    def mouseMoveEvent(self, a0: QMouseEvent | None) -> None:
        if a0 and self.sheet and self.sheet.span_ms and (found := self._nearest(a0.position())):
            place, time_ms, value_uv = found
            where = f"{EAR_TITLES[place.ear].capitalize()}, {place.label}"
            self.pointed.emit(f"{where}: {time_ms:.2f} ms, {value_uv:.3f} {self.sheet.units}")

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        if a0 and (found := self._nearest(a0.position())):
            self._choose(found[0].cell.traces[-1])
            self.clicked.emit(found[1], a0.button() == Qt.MouseButton.RightButton)

    def _choose(self, trace: Trace) -> None:
        self.chosen = trace
        self.update()
        self.chosen_changed.emit()

    def keyPressEvent(self, a0: QKeyEvent | None) -> None:
        key, traces = Qt.Key, self.sheet.traces if self.sheet else []
        moves: dict[int, int] = {key.Key_Up: -1, key.Key_Down: 1}
        steps: dict[int, int] = {key.Key_Left: -1, key.Key_Right: 1, key.Key_Delete: 0}
        if a0 and traces and a0.key() in moves:
            at = traces.index(self.chosen) + moves[a0.key()] if self.chosen in traces else 0
            self._choose(traces[at % len(traces)])
        elif a0 and a0.key() in steps:
            self.stepped.emit(steps[a0.key()])
        else:
            super().keyPressEvent(a0)
