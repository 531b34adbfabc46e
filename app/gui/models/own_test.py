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
