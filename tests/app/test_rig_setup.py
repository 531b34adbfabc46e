"""The Rig page, over a list of devices shaped like that of Windows, and a simulated cable."""

import pytest

from qsdlab.hardware import portaudio
from qsdlab.hardware.portaudio import Device
from support import cable
from support.device_lists import LINE, SPEAKERS, WINDOWS, StandIn


@pytest.fixture
def system(monkeypatch):
    stand_in = StandIn(WINDOWS)
    monkeypatch.setattr(portaudio, "libraries", lambda: (stand_in, stand_in))
    return stand_in


@pytest.fixture
def page(user, system):
    user.window.session.rig = cable.RIG
    page = user.go(user.window.rig)
    user.settle()
    return page


def test_a_stereo_interface_is_set_up_with_one_ear_and_sync(user, page):
    typed = {"host_api": "Windows WASAPI", "device": SPEAKERS, "input_device": LINE}
    for key, text in (typed | {"right": "0", "sync": "2"}).items():
        user.type(page.form, f"audio.{key}", text)
    audio = page.rig().audio
    assert (audio.input_device, audio.ears, audio.sync) == (LINE, ("left",), 2)


def test_looking_again_offers_a_card_that_was_plugged_in(user, page, system):
    system.plugged_in.append(Device("MOTU M Series", "ASIO", 2, 2))
    user.click(page.find_devices)
    user.settle()
    assert page.form.editor("audio.device").box.findText("MOTU M Series") >= 0


def test_the_self_test_plays_nothing_until_the_user_says_that_nobody_is_connected(user, page):
    page = user.go(user.window.self_test)
    user.click(page.start)
    assert "Take the earphones off" in user.answer("No")
    assert user.window.session.probe is None


def test_the_self_test_shows_a_fault_with_its_remedy(user, page, monkeypatch):
    cable.plug_in(monkeypatch, lambda frames: -frames[:, 0])
    page = user.go(user.window.self_test)
    user.click(page.start)
    user.answer("Yes")
    user.wait(page.findings.isVisible)
    assert ["polarity", "fail"] in [row[:2] for row in page.findings.rows()]
    assert "phase switch" in page.state.text()


def test_calibrating_a_mixed_path_warns_of_the_systems_volume(user):
    user.window.session.rig = cable.RIG.changed(audio={"host_api": "MME"})
    user.go(user.window.calibration)
    assert "system's volume" in user.window.message.text()
