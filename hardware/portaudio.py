"""PortAudio itself: loading it, finding devices by name, and opening streams."""

import atexit
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache
from queue import SimpleQueue
from typing import Any, Literal, TypeVar

from ..core.errors import InputError, RunError, choices

T = TypeVar("T")
Direction = Literal["inputs", "outputs"]
_ANSWER_S = 5  # a call that takes longer is taken to have hung
_broken = threading.Event()  # set by any thread, and never cleared


@dataclass(frozen=True)
class Device:
    name: str
    host_api: str
    inputs: int
    outputs: int
    index: int  # valid in this process only; never saved

    def channels(self, direction: Direction) -> int:
        return self.inputs if direction == "inputs" else self.outputs

    def is_on(self, host_api: str) -> bool:
        """A part of the name serves, such as JACK; so does none."""
        return host_api.casefold() in self.host_api.casefold()

    def is_named(self, name: str) -> bool:
        return name.casefold() == self.name.casefold()


@cache
def _requests() -> SimpleQueue[tuple[Callable[[], Any], Future[Any]]]:
    """The queue of the one thread that calls PortAudio, which starts on first use."""
    requests: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()

    def serve() -> None:
        while True:
            work, answer = requests.get()
            try:
                answer.set_result(work())
            except Exception as error:
                answer.set_exception(error)

    threading.Thread(target=serve, name="PortAudio", daemon=True).start()
    return requests


def call(work: Callable[[], T]) -> T:
    """Runs on PortAudio's own thread: ASIO needs that, and a dead driver then cannot hang us."""
    if _broken.is_set():
        raise InputError("The sound system stopped answering earlier. Restart it, then qsdlab.")
    answer: Future[T] = Future()
    _requests().put((work, answer))
    try:
        return answer.result(_ANSWER_S)
    except TimeoutError:
        abandon()
        raise RunError("The sound system does not answer. Restart it, then qsdlab.") from None


def abandon() -> None:
    """Makes no more calls. Shutting PortAudio down after its server has gone aborts the process."""
    _broken.set()
    if handler := getattr(sys.modules.get("sounddevice"), "_exit_handler", None):
        atexit.unregister(handler)


def _load() -> tuple[Any, Any]:
    if sys.platform == "win32":
        os.environ.setdefault("SD_ENABLE_ASIO", "1")
    try:
        import rtmixer
        import sounddevice
    except OSError:
        raise InputError(
            "PortAudio is not installed. On Debian or Ubuntu: sudo apt install libportaudio2"
        ) from None
    return sounddevice, rtmixer


def libraries() -> tuple[Any, Any]:
    """sounddevice and rtmixer."""
    return call(_load)


def devices() -> list[Device]:
    """As they were when PortAudio was loaded."""
    sounddevice, _ = libraries()
    apis, found = call(lambda: (sounddevice.query_hostapis(), list(sounddevice.query_devices())))
    return [
        Device(
            name=device["name"],
            host_api=apis[device["hostapi"]]["name"],
            inputs=device["max_input_channels"],
            outputs=device["max_output_channels"],
            index=index,
        )
        for index, device in enumerate(found)
    ]


def find_device(name: str, host_api: str, direction: Direction) -> Device:
    """The one device of this name. There is no falling back to another device."""
    able = [device for device in devices() if device.channels(direction)]
    on_api = [device for device in able if device.is_on(host_api)]
    found = [device for device in on_api if device.is_named(name)]
    if len(found) == 1:
        return found[0]
    if found:
        apis = ", ".join(device.host_api for device in found)
        raise InputError(
            f"There are several devices '{name}'. Set audio.host_api to one of: {apis}."
        )
    listed = choices(name, [f"{device.name} ({device.host_api})" for device in able])
    where = f" on {host_api}" if host_api else ""
    raise InputError(
        f"No sound device '{name}' with {direction} was found{where}. "
        f"Plug it in and restart qsdlab, or correct the rig. {listed}"
    )


def _exact_settings(sounddevice: Any, device: Device) -> Any:
    """Settings that stop the system from resampling or mixing without a word."""
    if "Core Audio" in device.host_api:
        return sounddevice.CoreAudioSettings(
            change_device_parameters=True, fail_if_conversion_required=True
        )
    return sounddevice.WasapiSettings(exclusive=True) if "WASAPI" in device.host_api else None


def _check_channels(device: Device, needed: int, direction: Direction) -> None:
    if needed > device.channels(direction):
        raise InputError(
            f"'{device.name}' has {device.channels(direction)} {direction}, but the rig uses "
            f"number {needed}. Correct the rig's channels; they count from 1."
        )


def open_stream(
    rate_hz: float, source: tuple[Device, int] | None, sink: tuple[Device, int] | None
) -> Any:
    """An rtmixer stream on these devices, each with its count of channels. Not yet started."""
    sounddevice, rtmixer = libraries()
    if source:
        _check_channels(*source, "inputs")
    if sink:
        _check_channels(*sink, "outputs")
    sides = [side for side in (source, sink) if side]
    # A stream in both directions takes a pair of each, and any other a single value.
    settings = {
        "device": tuple(device.index for device, _ in sides),
        "channels": tuple(count for _, count in sides),
        "extra_settings": tuple(_exact_settings(sounddevice, device) for device, _ in sides),
    }
    maker = rtmixer.MixerAndRecorder
    if len(sides) == 1:
        maker = rtmixer.Recorder if source else rtmixer.Mixer
        settings = {key: value[0] for key, value in settings.items()}
    try:
        return call(lambda: maker(samplerate=rate_hz, latency="high", dither_off=True, **settings))
    except sounddevice.PortAudioError as error:
        raise InputError(
            f"'{sides[0][0].name}' cannot be opened at {rate_hz:g} Hz ({error.args[0]}). Close "
            "other programs that use it, and set it to that rate."
        ) from None
