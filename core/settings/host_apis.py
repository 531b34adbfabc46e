"""What the names of a host API and a device say of the way that the sound takes."""

import sys

# These ALSA devices are a sound server, or usually lead to one.
_ALSA_MIXERS = ("default", "sysdefault", "pulse", "pipewire", "dmix")
_REMIXING_APIS = ("mme", "directsound", "pulseaudio")

MIXER_WARNING = (
    "This sound passes through the system's mixer. The system's volume changes its level, and "
    "other programs' sounds reach the ear. Keep the volume as it was at calibration, turn off "
    "mono sound and sound effects, and close other programs."
)


def may_remix(host_api: str, device: str, exclusive: bool) -> bool:
    """Whether the system may fold further outputs into the first two, as surround sound."""
    api = host_api.casefold()
    if "wasapi" in api:
        return not exclusive
    is_alsa_mixer = api in "alsa" and device.strip().casefold() in _ALSA_MIXERS
    return is_alsa_mixer or any(name in api for name in _REMIXING_APIS)


def is_mixed(host_api: str, device: str, exclusive: bool) -> bool:
    """Whether the system's volume and other programs act on the sound.

    A rig may leave its host API out. On a Mac that is Core Audio, the only one.
    """
    is_core_audio = "core" in host_api.casefold() or (not host_api and sys.platform == "darwin")
    return is_core_audio or may_remix(host_api, device, exclusive)
