"""A4 pages that are filled from the top down. All lengths are in inches."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from . import words
from .figures import GREY, RED

_A4 = (8.27, 11.69)
PAGE_WIDTH, LEFT, WIDTH = _A4[0], 0.7, 6.9
_TOP, _BOTTOM = 0.85, 10.95
TEXT_PT, SMALL_PT = 8.5, 7.2
_COLUMN_GAP = 0.14


@lru_cache(4096)
def _width_at_10_pt(word: str) -> float:
    size = text_to_path.get_text_width_height_descent(f"|{word}|", FontProperties(size=10), False)
    return float(size[0] - 4) / 72  # the bars make a space count, and are 4 pt together


def text_width(text: str, size_pt: float) -> float:
    return (
        sum(_width_at_10_pt(word) for word in text.split(" ")) * size_pt / 10
        + text.count(" ") * size_pt / 300
    )


def line_height(size_pt: float) -> float:
    return 1.42 * size_pt / 72


def wrapped(text: str, width: float, size_pt: float) -> list[str]:
    """A word that is longer than a line is broken."""
    lines = [""]
    for word in words.one_line(text).split():
        joined = f"{lines[-1]} {word}".strip()
        if text_width(joined, size_pt) <= width:
            lines[-1] = joined
            continue
        while (over := text_width(word, size_pt) / width) > 1:
            fits = max(1, int(0.9 * len(word) / over))
            lines.append(word[:fits])
            word = word[fits:]
        lines.append(word)
    return [line for line in lines if line]


def shortened(text: str, width: float, size_pt: float) -> str:
    first, *rest = wrapped(text, width - 0.1, size_pt) or [""]
    return f"{first}…" if rest else first


def column_widths(rows: Sequence[Sequence[str]]) -> list[float]:
    """Of a table in type of 8 pt. Its first row is the headings, which are bold."""
    return [
        min(max(1.15 * text_width(head, 8), *(text_width(cell, 8) for cell in cells)), 2.6)
        + _COLUMN_GAP
        for head, *cells in zip(*rows, strict=True)
    ]


class Document:
    def __init__(self) -> None:
        self.y = _TOP  # from the top of the page
        self._pages: list[Figure] = []
        self._head = ("", False)

    @property
    def room(self) -> float:
        return _BOTTOM - self.y

    def begin(self, head: str, simulated: bool) -> None:
        """A new page. It and those that follow bear `head`."""
        self._head = (head, simulated)
        self._new_page()

    def _new_page(self) -> None:
        self._pages.append(Figure(_A4))
        self.y, (head, simulated) = _TOP, self._head
        self.write(LEFT, 0.42, shortened(head, 4, SMALL_PT), SMALL_PT, color=GREY)
        if simulated:
            self.write(LEFT + WIDTH, 0.42, words.SIMULATED, ha="right", color=RED, weight="bold")

    def need(self, height: float) -> None:
        """Turns the page unless this much is left on it."""
        if height > self.room and self.y > _TOP:
            self._new_page()

    def write(self, x: float, y: float, text: str, size_pt: float = TEXT_PT, **style: Any) -> None:
        """`y` is the line's top."""
        baseline = y + size_pt / 72
        self._pages[-1].text(x / _A4[0], 1 - baseline / _A4[1], text, size=size_pt, **style)

    def rule(self, width_pt: float = 0.4, indent: float = 0) -> None:
        ends, y = [(LEFT + indent) / _A4[0], (LEFT + WIDTH) / _A4[0]], 1 - self.y / _A4[1]
        self._pages[-1].add_artist(Line2D(ends, [y, y], color=GREY, lw=width_pt))

    def heading(self, text: str, keep_with: float = 0.4) -> None:
        """It stays on one page with `keep_with` inches of what follows."""
        self.need(0.36 + keep_with)
        self.y += 0.12
        self.write(LEFT, self.y, shortened(text, 0.85 * WIDTH, 10), 10, weight="bold")
        self.y += 0.22

    def paragraph(
        self, text: str, size_pt: float = TEXT_PT, indent: float = 0, **style: Any
    ) -> None:
        for line in wrapped(text, WIDTH - indent, size_pt):
            self.need(line_height(size_pt))
            self.write(LEFT + indent, self.y, line, size_pt, **style)
            self.y += line_height(size_pt)

    def fact(self, name: str, text: str, **style: Any) -> None:
        self.need(line_height(TEXT_PT))
        self.write(LEFT, self.y, name, color=GREY)
        self.paragraph(text, indent=1.15, **style)

    def table(
        self, headings: Sequence[str], rows: Sequence[Sequence[str]], indent: float = 0
    ) -> None:
        """The type shrinks until it fits. The headings are repeated on each page."""
        widths = column_widths([headings, *rows])
        stretch = min(1.35, (WIDTH - indent) / sum(widths))
        scale = min(1, stretch)
        size_pt = 8 * scale

        def write_row(cells: Sequence[str], **style: Any) -> None:
            x = LEFT + indent
            for cell, width in zip(cells, widths, strict=True):
                if cell:
                    text = shortened(cell, width * scale + 0.1 * (1 - scale), size_pt)
                    self.write(x, self.y, text, size_pt, **style)
                x += width * stretch
            self.y += line_height(size_pt)

        for n, row in enumerate(rows):
            self.need(line_height(size_pt) * (1 if n else 3))
            if n == 0 or self.y == _TOP:
                write_row(headings, weight="bold")
                self.rule(indent=indent)
                self.y += 0.02
            write_row(row)
        self.y += 0.04

    def axes(self, x: float, y: float, width: float, height: float) -> Any:
        box = (x / _A4[0], 1 - (y + height) / _A4[1], width / _A4[0], height / _A4[1])
        return self._pages[-1].add_axes(box)

    def figure(self, height: float) -> SubFigure:
        """As wide as the page, from here down."""
        self.need(height)
        page = self._pages[-1]
        grid = page.add_gridspec(3, 1, height_ratios=(self.y, height, _A4[1] - self.y - height))
        self.y += height
        return page.add_subfigure(grid[1], facecolor="none")

    def save(self, path: Path, foot: str) -> None:
        with PdfPages(path) as pdf:
            for n, page in enumerate(self._pages, 1):
                place: Any = {"y": 0.035, "size": SMALL_PT, "color": GREY}
                page.text(x=LEFT / _A4[0], s=foot, **place)
                number = f"Page {n} of {len(self._pages)}"
                page.text(x=(LEFT + WIDTH) / _A4[0], s=number, ha="right", **place)
                pdf.savefig(page)
