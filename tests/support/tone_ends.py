"""Ends a looped-back tone in each way, and prints what was heard after that.

python -m support.tone_ends     (with a JACK server running)
"""

import json
import time
import tomllib

import numpy as np

from qsdlab.app.run.probes import InputMeter, tone_loop
from qsdlab.core.settings.rig import Rig
from qsdlab.hardware import routing
from qsdlab.hardware.card import Card

from .devices import CARD_RIG

RIG = Rig.model_validate(tomllib.loads(CARD_RIG))


def heard_after(end, ear):
    card = Card(tone_loop(RIG, 1000, -20))
    card.start()
    time.sleep(0.3)
    ear.take()
    end(card)
    time.sleep(0.4)
    heard = ear.take()[:, 0]
    card.close()
    peak_by_ms = abs(heard[: len(heard) // 48 * 48]).reshape(-1, 48).max(1)
    is_fading = (peak_by_ms > 0.005) & (peak_by_ms < 0.095)  # the tone's peak is 0.1
    return {"lasted_ms": len(np.trim_zeros(peak_by_ms, "b")), "fading_ms": int(is_fading.sum())}


def main():
    ear = Card(tone_loop(RIG), routing.recording_device(RIG), (3,), plays=False)
    ear.start()
    found = {"silenced": heard_after(Card.silence, ear), "closed": heard_after(Card.close, ear)}
    ear.close()
    meter = InputMeter(RIG)
    meter.start()
    while not meter.done.wait(0.1) and (meter.reading is None or meter.reading.delay_ms is None):
        pass
    print(json.dumps(found | {"delay_ms": meter.reading.delay_ms}))
    meter.stop()


if __name__ == "__main__":
    main()
