import pytest

from support.devices import CARD_RIG, CLICKS, child, jack_server, need, pulse_server


@pytest.fixture(scope="class")
def jack():
    """A server for one class, or for one test outside a class."""
    need("jackd")
    with jack_server() as server:
        yield server


@pytest.fixture(scope="class")
def pulse():
    need("pulseaudio")
    with pulse_server() as server:
        yield server


@pytest.fixture(scope="class")
def record(jack, class_path):
    """Starts `qsdlab record` in a child, with the texts of a rig and a protocol."""

    def start(*options, rig=CARD_RIG, protocol=CLICKS, runner=("-m", "qsdlab"), out="out"):
        rig_path, protocol_path = class_path / "rig.toml", class_path / "protocol.toml"
        rig_path.write_text(rig)
        protocol_path.write_text(protocol)
        words = ("record", protocol_path, "--rig", rig_path, "--out", class_path / out)
        return child(*runner, *words, *options)

    return start
