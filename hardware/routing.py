"""From the names in a rig to the devices that play and record. No other device ever stands in."""

import re
from collections.abc import Callable

from ..core.errors import InputError, choices
from ..core.settings import host_apis
from ..core.settings.rig import Audio, Rig
from . import portaudio
from .portaudio import Device, Direction

TWO_DEVICES_WARNING = (
    "The input and the output are listed as two devices, and only a sync signal can prove that "
    "they share a clock. Wire one, or have `qsdlab selftest` measure their drift."
)


class _Missing(InputError):
    """No device has the name; one may have been plugged in since the list was made."""


def _named(
    listed: list[Device], name: str, host_api: str, direction: Direction, api_key: str
) -> Device:
    able = [device for device in listed if device.channels(direction)]
    found = [device for device in able if device.is_on(host_api) and device.is_named(name)]
    if len(found) == 1:
        return found[0]
    apis = list(dict.fromkeys(device.host_api for device in found))
    if len(apis) > 1:
        raise InputError(
            f"There are several devices '{name}'. Set {api_key} to one of: {', '.join(apis)}."
        )
    if found:
        raise InputError(f"There are several devices '{name}' on {apis[0]}. Rename or unplug one.")
    others = choices(name, [f"{device.name} ({device.host_api})" for device in able])
    where = f" on {host_api}" if host_api else ""
    raise _Missing(
        f"No sound device '{name}' with {direction} was found{where}. "
        f"Plug it in, or correct the rig. {others}"
    )


def inputs_beside(player: Device, listed: list[Device]) -> list[Device]:
    """The inputs that can share a stream with `player`, those of its own interface first.

    Windows names both halves after their interface, as in "Speakers (USB Audio)".
    """

    def interface(device: Device) -> str:
        bracket = re.search(r"\((.*)", device.name)
        return bracket[1].strip(") ") if bracket else device.name.split(" ")[0]

    inputs = [device for device in listed if device.inputs and device.host_api == player.host_api]
    return sorted(inputs, key=lambda device: interface(device) != interface(player))


def _player(audio: Audio, listed: list[Device]) -> Device:
    player = _named(listed, audio.device, audio.host_api, "outputs", "audio.host_api")
    remixes = host_apis.may_remix(player.host_api, player.name, audio.exclusive)
    signals = [number for number in (audio.bone, audio.sync, audio.trigger) if number]
    if remixes and signals and max(audio.left, audio.right, *signals) > 2:
        raise InputError(
            f"'{player.name}' on {player.host_api} passes through the system's mixer, which may "
            "fold further outputs into the first two, so the sync signal, the trigger or the "
            "vibrator's drive could reach an ear. Choose the card itself (ASIO, exclusive WASAPI, "
            "JACK or ALSA's hw), or use outputs 1 and 2 alone."
        )
    return player


def _second_card(rig: Rig, player: Device, listed: list[Device]) -> Device:
    host_api = rig.eeg.host_api or rig.audio.host_api
    recorder = _named(listed, rig.eeg.device, host_api, "inputs", "eeg.host_api")
    if player.is_on("ASIO") and recorder.is_on("ASIO"):
        raise InputError(
            "ASIO opens one device at a time, so it cannot serve a second card. Set "
            "eeg.host_api to WASAPI, and eeg.device to the card's name there."
        )
    return recorder


def _recorder(rig: Rig, listed: list[Device]) -> Device:
    audio, player = rig.audio, _player(rig.audio, listed)
    if rig.eeg.device:
        return _second_card(rig, player, listed)
    if not audio.input_device and player.inputs:
        return player
    beside = inputs_beside(player, listed)
    if not audio.input_device and not any(device.is_named(player.name) for device in beside):
        names = ", ".join(f"'{device.name}'" for device in beside) or "none was found"
        raise _Missing(
            f"'{player.name}' has no inputs on {player.host_api}. Set audio.input_device to the "
            f"name of the same interface's input: {names}."
        )
    name = audio.input_device or player.name
    return _named(listed, name, player.host_api, "inputs", "audio.host_api")


def _found(choose: Callable[[list[Device]], Device]) -> Device:
    try:
        return choose(portaudio.devices())
    except _Missing as missing:
        try:
            listed = portaudio.look_again()
        except InputError:
            raise missing from None
    return choose(listed)


def playing_device(audio: Audio) -> Device:
    """Refuses a device on which what is not meant for an earphone could reach one."""
    return _found(lambda listed: _player(audio, listed))


def recording_device(rig: Rig) -> Device:
    """The second card, or else the input of the interface that plays."""
    return _found(lambda listed: _recorder(rig, listed))


def mixer_warnings(player: Device, audio: Audio) -> tuple[str, ...]:
    is_mixed = host_apis.is_mixed(player.host_api, player.name, audio.exclusive)
    return (host_apis.MIXER_WARNING,) if is_mixed else ()
