"""The one driver, with procedures and operators of the tests' own."""

import pytest

import qsdlab
from qsdlab.app.run import dose
from qsdlab.app.run.driver import Driver, Operator
from qsdlab.app.run.procedures import OneRun, Procedure, RunRequest
from qsdlab.app.run.series import Schedule, StepState, series_in
from qsdlab.core.analysis.ending import Reason
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from support.lab import CALIBRATED, tone


class Willing(Operator):
    """Agrees up to a level, notes each level that needed consent, and may act before a run."""

    def __init__(self, most_dba=200, before_run=lambda run: None):
        self.asked_dba, self._most_dba, self._before_run = [], most_dba, before_run

    def consents(self, risk):
        if not risk.consent_reasons:
            return True
        self.asked_dba.append(round(risk.loudest.level_dba))
        return risk.loudest.level_dba <= self._most_dba

    def watch(self, run):
        self._before_run(run)
        super().watch(run)


class Levels(Procedure):
    """Plays tones at given levels, having foreseen only one."""

    def __init__(self, folder, foreseen_db, levels_db, sweeps=1):
        self._folder, self._foreseen_db = folder, foreseen_db
        self._protocols = [tone(level_db, sweeps) for level_db in levels_db]

    def foreseen_risk(self):
        return dose.assess([Loop(tone(self._foreseen_db), CALIBRATED)], "")

    def next_run(self, so_far):
        if len(so_far) == len(self._protocols):
            return None
        return RunRequest(self._protocols[len(so_far)], CALIBRATED, self._folder / str(len(so_far)))


class DownUntilNoResponse(Procedure):
    def __init__(self, folder):
        self._folder = folder

    def next_run(self, so_far):
        if so_far and not so_far[-1].result.detected.any():
            return None
        sound = {"level_db": -30 - 100 * len(so_far)}
        protocol = qsdlab.load_protocol("mlr-40").changed(sweeps=30, stimulus=sound)
        return RunRequest(protocol, Rig(), self._folder / str(len(so_far)))


def two_runs(folder):
    protocol = qsdlab.load_protocol("mlr-40").changed(sweeps=1, series={"levels_db": [-30, -40]})
    return series_in(folder, protocol, Rig(), "", resume=False)


def states(folder):
    return [step.state for step in Schedule.read(folder).steps]


def test_a_procedure_chooses_each_run_from_the_results_so_far(tmp_path):
    outcomes = Driver(DownUntilNoResponse(tmp_path), Willing(), fast=True, seed=1).drive()
    assert [each.result.origin.protocol.stimulus.level_db for each in outcomes] == [-30, -130]


def test_one_consent_covers_every_run_that_was_foreseen(tmp_path):
    operator = Willing()
    Driver(Levels(tmp_path, 95, [90, 95]), operator, fast=True).drive()
    assert operator.asked_dba == [95]


def test_a_run_louder_than_was_foreseen_needs_a_new_consent(tmp_path):
    operator = Willing(most_dba=92)
    Driver(Levels(tmp_path, 90, [90, 100]), operator, fast=True).drive()
    assert operator.asked_dba == [90, 100]
    assert [path.name for path in tmp_path.iterdir()] == ["0"]


def test_consent_to_a_level_is_no_consent_to_a_dose_over_the_allowance():
    short, long = (dose.assess([Loop(tone(100, n), CALIBRATED)], "") for n in (4, 1000))
    assert long.covers(short)
    assert not short.covers(long)


def test_the_dose_is_booked_in_full_first_and_corrected_after(tmp_path):
    booked_percent = []

    def stop_at_once(run):
        booked_percent.append(dose.visit_percent("S1", True))
        run.stop()

    request = RunRequest(tone(85, sweeps=144), CALIBRATED, tmp_path, "S1")  # 1% of 8 hours
    Driver(OneRun(request), Willing(before_run=stop_at_once), fast=True).drive()
    assert booked_percent == [pytest.approx(1, rel=0.05)]
    assert dose.visit_percent("S1", True) == 0


@pytest.mark.parametrize(
    ("reason", "expected"),
    [
        (Reason.STOPPED, [StepState.STARTED, StepState.WAITING]),
        (Reason.SKIPPED, [StepState.SKIPPED, StepState.SKIPPED]),
        # As when the clock ends a run whose analysis is behind.
        (Reason.SWEEPS_USED_UP, [StepState.DONE, StepState.DONE]),
    ],
)
def test_a_run_is_done_only_if_it_ran_to_its_end(tmp_path, reason, expected):
    operator = Willing(before_run=lambda run: run.stop(reason))
    Driver(two_runs(tmp_path), operator, fast=True).drive()
    assert states(tmp_path) == expected


def test_a_pause_lets_the_run_finish_and_starts_no_other(tmp_path):
    operator = Willing(before_run=lambda _: driver.pause_after_run())
    driver = Driver(two_runs(tmp_path), operator, fast=True)
    driver.drive()
    assert states(tmp_path) == [StepState.DONE, StepState.WAITING]


def test_an_operator_that_is_interrupted_leaves_a_closed_recording(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    procedure = OneRun(RunRequest(qsdlab.load_protocol("mlr-40"), Rig(), tmp_path))
    with pytest.raises(KeyboardInterrupt):
        Driver(procedure, Willing(before_run=interrupt)).drive()
    assert qsdlab.analyze(tmp_path).origin.ended == "cut short: It was interrupted"
