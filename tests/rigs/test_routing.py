"""Setting a rig up over device lists shaped like those of Windows and a Mac."""

from contextlib import closing

import pytest

import qsdlab
from qsdlab import InputError
from qsdlab.app.gui.models.calibration_sheet import calibration_for
from qsdlab.app.gui.models.rig_draft import offers
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.host_apis import MIXER_WARNING
from qsdlab.core.settings.rig import Rig
from qsdlab.hardware import portaudio
from qsdlab.hardware.portaudio import Device
from qsdlab.hardware.routing import TWO_DEVICES_WARNING
from qsdlab.hardware.sound_card import SoundCard
from support.device_lists import LINE, MAC, MICROPHONE, SPEAKERS, WINDOWS, StandIn
from support.lab import POINT

STEREO = {"device": SPEAKERS, "input_device": LINE, "host_api": "WASAPI"}
ONE_EAR = STEREO | {"right": 0, "sync": 2}
CLICKS = qsdlab.load_protocol("mlr-40")


@pytest.fixture
def system(monkeypatch):
    stand_in = StandIn(WINDOWS + MAC)
    monkeypatch.setattr(portaudio, "libraries", lambda: (stand_in, stand_in))
    return stand_in


def rig(audio, **eeg):
    wired = {"source": "soundcard", "channels": {"Cz": 1}, "full_scale_uv": 100}
    return Rig().changed(audio=audio, eeg=wired | eeg)


def opened(audio, **eeg):
    with closing(SoundCard(Loop(CLICKS, rig(audio, **eeg)))) as card:
        return card


@pytest.mark.parametrize("host_api", ["Windows WASAPI", "Windows DirectSound", "MME"])
def test_two_names_open_as_one_stream(system, host_api):
    opened(ONE_EAR | {"host_api": host_api}, sync=2)
    (stream,) = system.opened
    assert [(device.name[:14], device.host_api) for device in stream.devices] == [
        (LINE[:14], host_api),
        (SPEAKERS[:14], host_api),
    ]


@pytest.mark.parametrize(
    ("audio", "inputs"),
    [
        ({"device": "Scarlett 4i4 USB"}, 6),
        ({"device": "USB\N{NO-BREAK SPACE}Audio CODEC"}, 2),
        ({"device": "External Headphones", "input_device": "MacBook Pro Microphone"}, 1),
    ],
)
def test_a_macs_devices_open_as_one_stream(system, audio, inputs):
    opened(audio)
    (stream,) = system.opened
    assert stream.devices[0].inputs == inputs


def test_an_output_with_no_inputs_is_told_of_its_other_name_first(system):
    with pytest.raises(InputError) as refusal:
        opened(STEREO | {"input_device": ""})
    assert f"audio.input_device to the name of the same interface's input: '{LINE}'" in str(
        refusal.value
    )


def test_a_name_on_several_host_apis_is_not_guessed(system):
    with pytest.raises(InputError, match="MME, Windows DirectSound, Windows WASAPI"):
        opened(STEREO | {"host_api": ""})


def test_one_ear_alone_is_never_a_mono_stream(system):
    opened(STEREO | {"right": 0})
    assert system.opened[0].channels == (2, 2)


@pytest.mark.parametrize(("eeg", "is_warned"), [({}, True), ({"sync": 2}, False)])
def test_two_names_with_no_sync_input_bring_a_warning(system, eeg, is_warned):
    assert (TWO_DEVICES_WARNING in opened(ONE_EAR, **eeg).warnings) == is_warned


@pytest.mark.parametrize(
    "changes",
    [
        {"stimulus": {"ear": "right"}},
        {"stimulus": {"ear": "both"}},
        {"masking": {"ear": "right", "level_db": -50}},
        {"second": {"ear": "right", "delay_ms": 5}},
    ],
    ids=str,
)
def test_a_sound_for_the_missing_ear_is_refused(changes):
    with pytest.raises(InputError, match="right ear, and the rig has no output"):
        Loop(CLICKS.changed(**changes), rig(ONE_EAR))


def test_the_sync_signal_cannot_share_an_ears_output():
    with pytest.raises(InputError, match="right = 0"):
        rig(STEREO | {"sync": 2})


@pytest.mark.parametrize("signal", ["sync", "trigger", "bone"])
def test_no_signal_goes_where_a_mixer_may_fold_it_into_an_ear(system, signal):
    surround = {"device": "Headphones (High Definition Au", "input_device": LINE, signal: 3}
    with pytest.raises(InputError, match="could reach an ear"):
        opened(surround)


def test_a_second_card_may_use_another_host_api(system):
    opened({"device": "ASIO Fireface USB", "host_api": "ASIO", "sync": 3},
           device=LINE, host_api="WASAPI", sync=2)  # fmt: skip
    assert [stream.devices[0].host_api for stream in system.opened] == ["Windows WASAPI", "ASIO"]


def test_a_second_asio_card_is_refused_with_the_remedy(system):
    with pytest.raises(InputError, match=r"eeg\.host_api to WASAPI"):
        opened({"device": "ASIO Fireface USB", "sync": 3}, device="Focusrite USB ASIO", sync=2)


def test_a_refusal_of_exclusive_mode_is_named_and_the_shared_path_offered(system):
    system.refuses_exclusive = True
    with pytest.raises(InputError, match=r"refused exclusive mode.*audio\.exclusive = false"):
        opened(STEREO)


def test_the_shared_path_opens_where_exclusive_mode_is_refused(system):
    system.refuses_exclusive = True
    opened(STEREO | {"exclusive": False})
    assert [settings["exclusive"] for settings in system.opened[0].settings] == [False, False]


PATHS = [
    (STEREO, False),
    ({"device": "Focusrite USB ASIO", "host_api": "ASIO"}, False),
    (STEREO | {"exclusive": False}, True),
    (STEREO | {"host_api": "MME"}, True),
    (STEREO | {"host_api": "DirectSound"}, True),
    ({"device": "Scarlett 4i4 USB", "host_api": "Core Audio"}, True),
]


@pytest.mark.parametrize(("audio", "is_mixed"), PATHS)
def test_only_a_mixed_path_warns_of_the_systems_volume(system, audio, is_mixed):
    assert (MIXER_WARNING in opened(audio).warnings) == is_mixed


@pytest.mark.parametrize(("audio", "is_mixed"), PATHS)
def test_a_calibration_records_the_path(audio, is_mixed):
    assert calibration_for(rig(audio), [POINT], {}).through_mixer == is_mixed


def test_a_calibration_through_the_mixer_does_not_hold_without_it():
    calibration = calibration_for(rig(STEREO | {"exclusive": False}), [POINT], {})
    with pytest.raises(InputError, match="made with the system's mixer"):
        rig(STEREO).changed(calibration=calibration.table())


def test_a_rig_that_was_calibrated_on_a_mac_opens_elsewhere(monkeypatch):
    on_a_mac = rig({"device": "Scarlett 4i4 USB"})
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "darwin")
        calibration = calibration_for(on_a_mac, [POINT], {})
    assert on_a_mac.changed(calibration=calibration.table()).calibration.through_mixer


def test_a_card_that_was_plugged_in_later_is_found_and_no_other_is_opened(system):
    late = Device("MOTU M2", "Core Audio", 2, 2)
    system.plugged_in.insert(0, late)  # every index moves
    opened({"device": "Scarlett 4i4 USB", "sync": 3}, device="MOTU M2", sync=2)
    assert [stream.devices[0].name for stream in system.opened] == ["MOTU M2", "Scarlett 4i4 USB"]


def test_devices_are_not_looked_for_under_an_open_stream(system):
    with closing(SoundCard(Loop(CLICKS, rig(STEREO)))), pytest.raises(InputError, match="in use"):
        portaudio.look_again()


def offered(devices, **typed):
    return offers(lambda key: typed.get(key.replace(".", "_")), devices, [])


def test_the_rig_page_offers_the_same_interfaces_input_first():
    lists = offered(WINDOWS, audio_host_api="Windows WASAPI", audio_device=SPEAKERS)
    assert lists["audio.input_device"] == ["", LINE, MICROPHONE]


def test_the_rig_page_offers_the_channels_of_the_input_device():
    lists = offered(MAC, audio_device="External Headphones", audio_input_device="USB Audio CODEC")
    assert lists["eeg.channels"] == ["", "1", "2"]


def test_the_rig_page_offers_a_second_card_on_its_own_host_api():
    lists = offered(WINDOWS, audio_host_api="ASIO", eeg_host_api="Windows WASAPI")
    assert lists["eeg.device"] == ["", MICROPHONE, LINE]
