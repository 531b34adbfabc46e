"""The list of protocols: grouped, and named in words."""

from itertools import groupby

from PyQt6.QtGui import QStandardItemModel

from ...core.settings.protocol import Protocol
from ..output.protocol_names import Listed, name_of
from .widgets import Choice


class ProtocolList(Choice):
    """Each item's data is its protocol's code. Typing a name's first letters finds it."""

    def __init__(self) -> None:
        super().__init__(name="Protocol")
        self._listed: list[Listed] = []

    def offer_protocols(self, listed: list[Listed], chosen: Protocol) -> None:
        if listed != self._listed:
            self._listed = listed
            self._fill()
        self.show_protocol(chosen)

    def _fill(self) -> None:
        self.clear()
        model, view = self.model(), self.view()
        assert isinstance(model, QStandardItemModel)
        assert view is not None
        bold = self.font()
        bold.setBold(True)
        for group, members in groupby(self._listed, lambda each: each.group):
            self.addItem(group.upper())
            if heading := model.item(self.count() - 1):
                heading.setEnabled(False)
                heading.setFont(bold)
            for each in members:
                self.addItem(f"{each.title}  ({each.code})", each.code)
        view.setMinimumWidth(view.sizeHintForColumn(0) + 30)

    def show_protocol(self, protocol: Protocol) -> None:
        """One that is not listed stands in the box without joining the list."""
        self.setPlaceholderText(f"{name_of(protocol)}  ({protocol.name})")
        self.setCurrentIndex(self.findData(protocol.name))
