"""The Rig page, on the real PortAudio and liblsl."""

import json

import pytest

from support.devices import PERIOD_FRAMES, child


@pytest.fixture(scope="class")
def shown(jack, class_path):
    with child("-m", "support.amplifier") as amp:
        assert amp.stdout.readline() == "ready\n"
        with child("-m", "support.rig_page") as page:
            said, errors = page.communicate(timeout=90)
    assert page.returncode == 0, errors
    return json.loads(said)


class TestTheRigPage:
    def test_lists_the_devices(self, shown):
        assert "system" in shown["devices"]

    def test_offers_the_devices_inputs(self, shown):
        assert shown["inputs"] == ["", *"123456"]

    def test_measures_the_delay(self, shown):
        assert shown["delay_ms"] == pytest.approx(PERIOD_FRAMES / 48, abs=0.05)

    def test_sounds_only_the_sync_signal(self, shown):
        ear_uv, sync_uv = (float(row[1]) for row in shown["meters"])
        assert ear_uv == 0 < sync_uv

    def test_lists_the_streams(self, shown):
        assert "bench-amp" in shown["streams"]

    def test_offers_the_streams_channels(self, shown):
        assert {"Ear", "Aux"} <= set(shown["labels"])
