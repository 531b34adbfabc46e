"""PortAudio's lists as Windows and macOS shape them, and a stand-in that notes what is opened.

This shows what qsdlab asks of PortAudio there, and nothing of how those systems answer.
"""

from types import SimpleNamespace

from qsdlab.hardware.portaudio import Device

SPEAKERS, LINE = "Speakers (Focusrite USB Audio)", "Analogue 1 + 2 (Focusrite USB Audio)"
MICROPHONE = "Microphone Array (Realtek(R) Audio)"
WINDOWS = [
    Device("Microsoft Sound Mapper - Input", "MME", 2, 0),
    Device("Microphone Array (Realtek(R) Au", "MME", 2, 0),
    Device("Analogue 1 + 2 (Focusrite USB A", "MME", 2, 0),
    Device("Microsoft Sound Mapper - Output", "MME", 0, 2),
    Device(SPEAKERS, "MME", 0, 2),
    Device("Headphones (High Definition Au ", "MME", 0, 8),
    Device(LINE, "Windows DirectSound", 2, 0),
    Device(SPEAKERS, "Windows DirectSound", 0, 2),
    Device("Focusrite USB ASIO", "ASIO", 2, 2),
    Device("ASIO Fireface USB", "ASIO", 18, 18),
    Device(SPEAKERS, "Windows WASAPI", 0, 2),
    Device(MICROPHONE, "Windows WASAPI", 2, 0),
    Device(LINE, "Windows WASAPI", 2, 0),
]
MAC = [
    Device("MacBook Pro Microphone", "Core Audio", 1, 0),
    Device("MacBook Pro Speakers", "Core Audio", 0, 2),
    Device("External Headphones", "Core Audio", 0, 2),
    Device("Scarlett 4i4 USB", "Core Audio", 6, 4),
    Device("USB Audio CODEC ", "Core Audio", 0, 2),
    Device("USB Audio CODEC ", "Core Audio", 2, 0),
]


class PortAudioError(Exception):
    pass


class StandIn:
    """Both sounddevice and rtmixer. `plugged_in` is listed only once PortAudio starts again."""

    PortAudioError = PortAudioError
    WasapiSettings = CoreAudioSettings = dict

    def __init__(self, devices):
        self.plugged_in, self._listed = list(devices), list(devices)
        self.opened = []
        self.refuses_exclusive = False
        self.Mixer = self.Recorder = self.MixerAndRecorder = self._open

    def query_hostapis(self):
        return [{"name": device.host_api} for device in self._listed]

    def query_devices(self):
        return [
            {
                "name": device.name,
                "hostapi": n,
                "max_input_channels": device.inputs,
                "max_output_channels": device.outputs,
            }
            for n, device in enumerate(self._listed)
        ]

    def _terminate(self):
        self._listed = []

    def _initialize(self):
        self._listed = list(self.plugged_in)

    def _open(self, device, channels, extra_settings, **_):
        is_duplex = isinstance(device, tuple)
        indices, settings = (device, extra_settings) if is_duplex else ([device], [extra_settings])
        if self.refuses_exclusive and settings[0]["exclusive"]:
            raise PortAudioError("Invalid sample rate")
        devices = [self._listed[index] for index in indices]
        self.opened.append(SimpleNamespace(devices=devices, channels=channels, settings=settings))
        return _Stream()


class _Stream:
    latency = 0.01

    def close(self):
        pass
