"""Sets a rig up on the Rig page, and prints what the page offered and measured.

python -m support.rig_page     (with a JACK server and support.amplifier running)
"""

import json
import tomllib

from PyQt6.QtWidgets import QApplication

from qsdlab.app.gui.window import Window
from qsdlab.core.settings.rig import Rig

from .devices import CARD_RIG, LSL_RIG, wait_for

application = QApplication([])
window = Window()
page, session = window.rig, window.session


def until(condition):
    wait_for(lambda: application.processEvents() or condition())


def show(rig):
    session.rig = Rig.model_validate(tomllib.loads(rig))
    window.show_page(page)
    page.entered()
    until(lambda: not session.tasks.pending)


def offered(path):
    box = page.form.editor(path).box
    return [box.itemText(n) for n in range(box.count())]


try:
    show(CARD_RIG)
    found = {"devices": offered("audio.device"), "inputs": offered("eeg.sync")}
    page.watch.click()
    until(lambda: page.use_delay.isEnabled() and page.meters.rowCount())
    page.use_delay.click()
    found |= {"delay_ms": page.rig().audio.delay_ms, "meters": page.meters.rows()}
    session.shut_down()
    show(LSL_RIG)
    page.find_streams.click()
    until(lambda: not session.tasks.pending)
    print(json.dumps(found | {"streams": offered("eeg.stream"), "labels": offered("eeg.sync")}))
finally:
    window.close()
