"""PortAudio itself: loading it, listing its devices, and opening streams."""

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

from ..core.errors import InputError, RunError

T = TypeVar("T")
Direction = Literal["inputs", "outputs"]
# A call that takes longer than its time is taken to have hung.
_ANSWER_S = 5
_OPEN_S = 30  # a driver may have to wake its device, or change its rate
_LOAD_S = 120  # every installed ASIO driver is loaded in turn, even for an absent device
_MME_NAME_LENGTH = 31  # MME cuts longer names to this
_broken = threading.Event()  # set by any thread, and never cleared
_open_streams: set[Any] = set()  # PortAudio's thread owns it


@dataclass(frozen=True)
class Device:
    """It holds no index, since those change when the devices are looked for again."""

    name: str
    host_api: str
    inputs: int
    outputs: int

    def channels(self, direction: Direction) -> int:
        return self.inputs if direction == "inputs" else self.outputs

    def is_on(self, host_api: str) -> bool:
        """A part of the name serves, such as JACK; so does none."""
        return host_api.strip().casefold() in self.host_api.casefold()

    def is_named(self, name: str) -> bool:
        wanted = " ".join(name.split())  # a pasted name may hold no-break spaces
        if self.is_on("MME"):
            wanted = wanted[:_MME_NAME_LENGTH].strip()
        return wanted.casefold() == " ".join(self.name.split()).casefold()


Side = tuple[Device, int]  # one direction of a stream: a device, and the highest channel used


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


def _call(work: Callable[[], T], wait_s: float) -> T:
    """Runs on PortAudio's own thread: ASIO needs that, and a dead driver then cannot hang us."""
    if _broken.is_set():
        raise InputError("The sound system stopped answering earlier. Restart it, then qsdlab.")
    answer: Future[T] = Future()
    _requests().put((work, answer))
    try:
        return answer.result(wait_s)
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
    return _call(_load, _LOAD_S)


def _listed(sounddevice: Any) -> list[Device]:
    """In the order of PortAudio's indices."""
    apis = sounddevice.query_hostapis()
    return [
        Device(
            name=device["name"],
            host_api=apis[device["hostapi"]]["name"],
            inputs=device["max_input_channels"],
            outputs=device["max_output_channels"],
        )
        for device in sounddevice.query_devices()
    ]


def devices() -> list[Device]:
    """As they were when PortAudio was loaded, or at the last `look_again`."""
    sounddevice, _ = libraries()
    return _call(lambda: _listed(sounddevice), _LOAD_S)  # it may have to wait for a `look_again`


def _has_lost_jack(sounddevice: Any, rtmixer: Any) -> bool:
    """Only opening a stream shows that. It is never started, so nothing sounds."""
    for index, device in enumerate(_listed(sounddevice)):
        if device.is_on("JACK") and device.outputs:
            try:
                rtmixer.Mixer(device=index, channels=1).close()
            except sounddevice.PortAudioError:
                continue
            return False
    return any(device.is_on("JACK") and device.outputs for device in _listed(sounddevice))


def look_again() -> list[Device]:
    """The devices that are there now. PortAudio lists them only as it starts, so it restarts."""
    sounddevice, rtmixer = libraries()

    def restart() -> list[Device]:
        if _open_streams:
            raise InputError("A sound device is in use. Stop it, then look for devices again.")
        if _has_lost_jack(sounddevice, rtmixer):
            abandon()
            raise InputError("The JACK server has ended. Start it, then restart qsdlab.")
        sounddevice._terminate()
        sounddevice._initialize()
        return _listed(sounddevice)

    return _call(restart, _LOAD_S)


def _host_settings(sounddevice: Any, device: Device, exclusive: bool) -> Any:
    """Settings that stop the system from resampling or mixing without a word."""
    if device.is_on("Core Audio"):
        return sounddevice.CoreAudioSettings(
            change_device_parameters=True, fail_if_conversion_required=True
        )
    if device.is_on("WASAPI"):
        # Shared mode runs at the mixer's rate, and refuses any other unless it may convert.
        return sounddevice.WasapiSettings(exclusive=exclusive, auto_convert=not exclusive)
    return None


def _channel_count(side: Side, direction: Direction) -> int:
    device, needed = side
    if needed > device.channels(direction):
        raise InputError(
            f"'{device.name}' has {device.channels(direction)} {direction}, but the rig uses "
            f"number {needed}. Correct the rig's channels; they count from 1."
        )
    # Systems copy a mono stream to both outputs, and mix both inputs into one.
    return max(needed, min(2, device.channels(direction)))


def _refusal(named: list[Device], rate_hz: float, exclusive: bool, reason: str) -> InputError:
    names = " with ".join(dict.fromkeys(f"'{device.name}'" for device in named))
    if exclusive and named[0].is_on("WASAPI"):
        # PortAudio's own reason is often "Invalid sample rate", whatever the true one is.
        return InputError(
            f"{names} refused exclusive mode at {rate_hz:g} Hz ({reason}). Close other programs "
            "that use it, and allow exclusive control in its properties in Windows. Or set "
            "audio.exclusive = false to share it; the system's volume and other programs then "
            "reach the ear."
        )
    return InputError(
        f"{names} cannot be opened at {rate_hz:g} Hz ({reason}). Check that it is plugged in, "
        "close other programs that use it, and set it to that rate."
    )


def open_stream(rate_hz: float, source: Side | None, sink: Side | None, exclusive: bool) -> Any:
    """An rtmixer stream that records, plays or does both. Not yet started."""
    sounddevice, rtmixer = libraries()
    named = [side[0] for side in (source, sink) if side]
    counts = [_channel_count(source, "inputs")] if source else []
    counts += [_channel_count(sink, "outputs")] if sink else []
    maker = rtmixer.Recorder if source else rtmixer.Mixer
    if source and sink:
        maker = rtmixer.MixerAndRecorder

    def opened() -> Any:
        listed = _listed(sounddevice)
        if gone := [device for device in named if device not in listed]:
            raise InputError(f"'{gone[0].name}' is no longer there. Plug it in again.")
        settings: dict[str, list[Any]] = {
            "device": [listed.index(device) for device in named],
            "channels": counts,
            "extra_settings": [_host_settings(sounddevice, device, exclusive) for device in named],
        }
        # A stream in both directions takes a pair of each, and any other a single value.
        given = {key: tuple(each) if each[1:] else each[0] for key, each in settings.items()}
        stream = maker(samplerate=rate_hz, latency="high", dither_off=True, **given)
        _open_streams.add(stream)
        return stream

    try:
        return _call(opened, _OPEN_S)
    except sounddevice.PortAudioError as error:
        raise _refusal(named, rate_hz, exclusive, error.args[0]) from None


def start_stream(stream: Any) -> None:
    sounddevice, _ = libraries()
    try:
        _call(stream.start, _OPEN_S)
    except sounddevice.PortAudioError as error:
        raise RunError(
            f"The sound card did not start ({error.args[0]}). Check that it is plugged in, and "
            "close other programs that use it."
        ) from None


def close_stream(stream: Any) -> None:
    def close() -> None:
        _open_streams.discard(stream)
        stream.close()

    _call(close, _ANSWER_S)
