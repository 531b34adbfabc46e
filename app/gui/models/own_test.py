"""Which short-circuit test its page may show."""

from ....core.settings.protocol import Protocol
from ....core.settings.rig import Rig
from ...run.runner import Run
from .session import Session


class OwnTest:
    """An earlier verdict must not stand under the name of what was not tested."""

    def __init__(self, session: Session) -> None:
        self.named: tuple[Protocol, Rig] | None = None  # what the page names now
        self._session = session
        self._tested: tuple[Protocol, Rig] | None = None
        self._run_before: Run | None = None
        self._followed: Run | None = None
        self._history: dict[float, tuple[float, float, float]] = {}

    def history(self, run: Run | None) -> list[tuple[float, float, float]]:
        """The time in s, and the artifact's size and upper bound in nV, at each look so far."""
        if run is not self._followed:
            self._followed, self._history = run, {}
        result = run.live.result if run else None
        test = result.short_circuit if result else None
        if result and test and test.artifact_nv is not None and test.upper_bound_nv is not None:
            time_s = (result.sweeps_accepted + result.sweeps_rejected) * result.sweep_s
            self._history[time_s] = (time_s, test.artifact_nv, test.upper_bound_nv)
        return list(self._history.values())

    def start(self, protocol: Protocol) -> None:
        self._session.start_test(protocol)
        self.named = self._tested = (protocol, self._session.rig)
        self._run_before = self._session.run  # it stays the last run if this one is declined

    @property
    def run(self) -> Run | None:
        """Whatever is running; or else the last run, if it came after Start for what is named."""
        run = self._session.run
        is_named = self.named is not None and self.named == self._tested
        if self._session.is_running or (is_named and run is not self._run_before):
            return run
        return None
