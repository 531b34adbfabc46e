"""The Rig page, on the real PortAudio and liblsl."""

import json

import pytest

from support.devices import PERIOD_FRAMES, child


def test_devices_and_streams_are_listed_and_the_delay_is_measured(jack):
    with child("-m", "support.amplifier") as amp:
        assert amp.stdout.readline() == "ready\n"
        with child("-m", "support.rig_page") as page:
            said, errors = page.communicate(timeout=90)
    assert page.returncode == 0, errors
    found = json.loads(said)
    assert "system" in found["devices"]
    assert found["inputs"] == ["", *"123456"]
    assert found["delay_ms"] == pytest.approx(PERIOD_FRAMES / 48, abs=0.05)
    ear_uv, sync_uv = (float(row[1]) for row in found["meters"])
    assert ear_uv == 0 < sync_uv  # only the sync signal sounds
    assert "bench-amp" in found["streams"]
    assert {"Ear", "Aux"} <= set(found["labels"])
