"""The self-test: one cable, and a finding for each part of the rig."""

from collections.abc import Callable

from PyQt6.QtWidgets import QProgressBar

from ...core.settings.rig import Rig
from ..selftest.procedure import SelfTest
from ..selftest.sounds import instructions
from .models.checklist import SELF_TESTS
from .models.field_names import in_form_words
from .models.session import Session
from .page import Page
from .widgets import Table, boxed, button, column, heading, label, named, row

_STEPS = """\
This plays clicks and tones into a cable, and checks what comes back: the delay, the rate, \
dropouts, clipping, polarity and crosstalk. It takes up to a minute.

1. Take the earphones off, and disconnect all electrodes.

2. Cable the left output to the first EEG input. An amplifier's input needs an attenuator.

It tests the devices as step 1 shows them.\
"""


class SelfTestPage(Page):
    def __init__(self, session: Session, rig: Callable[[], Rig]) -> None:
        super().__init__(session)
        self._rig = rig
        self._test: SelfTest | None = None  # one whose end has not been shown
        self.start = button("Run the self-test", self._ask)
        self.stop = button("Stop", session.stop)
        self.progress = named(QProgressBar(), "Progress of the self-test")
        self.state = label(wrap=True)
        self.findings = Table(["Test", "Verdict", "Found"], name="Findings")
        self.findings.hide()
        side = column(
            heading("Self-test"),
            label(_STEPS, wrap=True),
            row(self.start, self.stop),
            self.progress,
            None,
        )
        self.lay_out(side, boxed(column(self.findings, self.state, grow=self.findings)), 300)

    def entered(self) -> None:
        self.start.setEnabled(self._test is None)
        if self._test is None and self.findings.isHidden():
            self.state.setText("The findings appear here.")
            if not self._rig().is_live:
                self.start.setEnabled(False)
                self.state.setText(
                    "There is nothing to test yet. In step 1, choose a sound card or LSL."
                )

    def _ask(self) -> None:
        self.session.check_idle()
        rig = self._rig()
        test = SelfTest(rig, self.session.choices.new_folder(SELF_TESTS, rig.name))

        def start(yes: bool) -> None:
            if yes:
                self.session.use_probe(test)
                self._test = test
                self.start.setEnabled(False)
                self.findings.hide()
                self.session.say("The self-test has been started.")

        self.session.ask(instructions(rig), start)

    def refresh(self) -> None:
        test = self._test
        self.stop.setEnabled(test is not None)
        self.progress.setVisible(test is not None)
        if test is None:
            return
        if not test.done.is_set():
            self.progress.setValue(round(100 * test.progress))
            self.state.setText("Testing. Esc stops it.")
            return
        self._test, report = None, test.report
        self.start.setEnabled(True)
        if report is None:
            self.state.setText("The self-test was not finished.")
            return
        self.findings.fill(
            [[each.name, each.verdict, in_form_words(each.found)] for each in report.findings]
        )
        self.findings.show()
        if report.passed:
            self.session.say("The self-test passed.")
        else:
            self.session.complain("The self-test failed.")
        remedies = [f"{each.name.capitalize()}: {each.remedy}" for each in report.failures]
        self.state.setText(in_form_words("\n".join([report.summary, *remedies, *report.warnings])))
