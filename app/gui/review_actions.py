"""The Review page's two menus: arithmetic between results, and saving them."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QInputDialog, QMenu, QPushButton, QWidget

from ...core.analysis import arithmetic
from ...core.analysis.results import Result
from ...core.analysis.waveform import SNR_WINDOW_MS
from ...core.errors import InputError
from ...core.files.statements import recall
from ...core.text.files import replacing, write_csv
from ..catalogue import home
from ..output.comparison import peak_table
from ..output.saving import save, to_evoked
from .compare_view import CompareView
from .models.review import Review
from .models.session import Session
from .models.typed import number
from .widgets import button, pick_folder, pick_target, row


class ReviewActions:
    def __init__(
        self,
        page: QWidget,
        session: Session,
        review: Review,
        compare: CompareView,
        add: Callable[[Result], None],
    ) -> None:
        self._page, self._session, self._review, self._compare = page, session, review, compare
        combine: dict[str, Callable[[], object]] = {
            "Mean, weighted by noise": lambda: add(arithmetic.mean(*self._chosen())),
            "First chosen minus second": lambda: add(arithmetic.difference(*self._two())),
            "Shift in time…": lambda: self._shift(add),
            "Correlate two, such as AESPA and pips…": self._correlate,
            "Response to a pair's second stimulus": lambda: add(self._second()),
        }
        saving: dict[str, Callable[[], object]] = {
            "Report (PDF)…": self._report,
            "Figure (PNG)…": lambda: self._figure("png"),
            "Figure (SVG)…": lambda: self._figure("svg"),
            "Peak table (CSV)…": self._peaks,
            "Result files…": self._files,
            "MNE Evoked (FIF)…": self._evoked,
            "BIDS data set…": self._bids,
        }
        self.by_name = combine | saving
        self.report = button("Report…", self._report, "A PDF of the chosen runs.")
        self.buttons = row(self._menu("Combine", combine), self._menu("Save", saving), self.report)

    def _menu(self, name: str, actions: dict[str, Callable[[], object]]) -> QPushButton:
        opener = QPushButton(name)
        menu = QMenu(opener)
        for text, act in actions.items():
            menu.addAction(text, act)
        opener.setMenu(menu)
        return opener

    def _chosen(self) -> list[Result]:
        if not self._review.results:
            raise InputError("Choose a recording in the list first. Ctrl-click chooses several.")
        return self._review.results

    def _two(self) -> tuple[Result, Result]:
        if len(results := self._review.results) != 2:
            raise InputError("This needs exactly two recordings. Ctrl-click to choose the second.")
        return results[0], results[1]

    def _numbers(self, question: str, suggested: str) -> list[float] | None:
        text, accepted = QInputDialog.getText(self._page, "qsdlab", question, text=suggested)
        if not accepted:
            return None
        if len(text.split()) != len(suggested.split()):
            raise InputError(f"{question}: type it like '{suggested}'.")
        return [number(word, question) for word in text.split()]

    def _shift(self, add: Callable[[Result], None]) -> None:
        first = self._chosen()[0]
        if by_ms := self._numbers("Later by (ms)", "-14"):
            add(arithmetic.shift(first, by_ms[0]))

    def _correlate(self) -> None:
        first, second = self._two()
        if ends := self._numbers("From and to (ms)", "{} {}".format(*SNR_WINDOW_MS)):
            found = arithmetic.correlate(first, second, (ends[0], ends[1]))
            values = ", ".join(
                f"{name} {r:.3f}" for name, r in zip(first.channels, found, strict=True)
            )
            self._session.say(f"Correlation from {ends[0]:g} to {ends[1]:g} ms: {values}")

    def _second(self) -> Result:
        pair, single = sorted(
            self._two(), key=lambda r: r.responses[0].track.second_delay_ms is None
        )
        return arithmetic.second_response(pair, single)

    def _write(self, name: str, work: Callable[[list[Result], Path], object]) -> None:
        """A name with no ending asks for a folder."""
        results, start = self._chosen(), Path(self._session.choices.folder)
        if Path(name).suffix:
            path = pick_target(self._page, "Save", start / name)
        else:
            path = pick_folder(self._page, name, str(start))
        if path:
            self._session.say("Saving…")
            self._session.tasks.run(
                lambda: work(results, path), lambda _: self._session.say(f"Saved {path}")
            )

    def _report(self) -> None:
        def work(results: list[Result], path: Path) -> None:
            from ..jobs.report import report

            report(results, path)

        self._write("report.pdf", work)

    def _figure(self, suffix: str) -> None:
        sheet, channel = self._compare.shown.sheet, self._compare.channels.currentText()
        shown = list(dict.fromkeys(trace.result for trace in sheet.traces)) if sheet else []
        is_stacked = not self._compare.overlaid.isChecked()

        def work(results: list[Result], path: Path) -> None:
            from ..output.figures import save_figure

            save_figure(shown or results, path, channel, is_stacked)

        self._write(f"figure.{suffix}", work)

    def _peaks(self) -> None:
        self._write("peaks.csv", lambda results, path: write_csv(path, peak_table(results)))

    def _files(self) -> None:
        self._write(
            "The folder for the first chosen result", lambda results, path: save(results[0], path)
        )

    def _evoked(self) -> None:
        def work(results: list[Result], path: Path) -> None:
            import mne

            evoked = [to_evoked(result) for result in results]
            with replacing(path) as draft:
                mne.write_evokeds(draft, evoked, overwrite=True, verbose="error")

        self._write("qsdlab-ave.fif", work)

    def _bids(self) -> None:
        def work(results: list[Result], path: Path) -> None:
            from ..jobs.export import export

            if not all(result.origin.path for result in results):
                raise InputError("Only recordings can be exported. Leave out combined results.")
            for origin in (result.origin for result in results):
                stated = recall(Path(origin.path), home())
                if stated and stated[-1].condition != origin.stated:
                    raise InputError(
                        f"{origin.path}: only the part that was stated last can be exported. "
                        "Choose this one alone, and confirm it under Change what is stated."
                    )
            export([result.origin.path for result in results], path)

        self._write("The BIDS data set's folder", work)
