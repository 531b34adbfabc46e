"""The Devices page's form as a rig, the lists that it offers, and its meters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....core.settings.base import validated
from ....core.settings.calibration import Calibration
from ....core.settings.doubts import is_among
from ....core.settings.rig import CALIBRATION_KEYS, Rig
from ....core.settings.slips import full_scale_statement
from ....hardware.lsl_streams import Stream
from ....hardware.portaudio import Device
from ....hardware.routing import inputs_beside
from ...run.probes import CLIPPING_PART, MeterReading

_STAND_IN_FULL_SCALE_UV = 100  # lets the meters run, so that the true one can be measured
_BAR_BLOCKS = 20


def completed(table: dict[str, Any], for_meters: bool) -> dict[str, Any]:
    """The form's table as it is to be validated, with no calibration."""
    table, eeg = dict(table), dict(table["eeg"])
    for key in CALIBRATION_KEYS.values():
        table.pop(key, None)
    if not is_among(full_scale_statement(eeg.get("full_scale_uv", 0)), table.get("confirmed")):
        table.pop("confirmed", None)
    if for_meters and eeg["source"] == "soundcard":
        eeg.setdefault("full_scale_uv", _STAND_IN_FULL_SCALE_UV)
    return table | {"eeg": eeg}


def rig_from(table: dict[str, Any], for_meters: bool = False) -> Rig:
    """A calibration or a confirmation is left behind if what it was for has changed."""
    rig = validated(Rig, completed(table, for_meters), "Rig")
    for key in CALIBRATION_KEYS.values():
        if table.get(key) and validated(Calibration, table[key], "Rig").is_for(rig.audio):
            rig = rig.changed(**{key: table[key]})
    return rig


def offers(
    typed: Callable[[str], Any], devices: list[Device], streams: list[Stream]
) -> dict[str, list[str]]:
    """What each field can be set to, by its dotted key. `typed` gives a field's present value."""
    on_api = [device for device in devices if device.is_on(typed("audio.host_api") or "")]
    second_api = typed("eeg.host_api") or typed("audio.host_api") or ""
    second_cards = [device for device in devices if device.inputs and device.is_on(second_api)]
    playing = typed("audio.device") or ""
    players = [device for device in on_api if device.outputs and device.is_named(playing)]
    beside = inputs_beside(players[0], devices) if players else []
    if second := typed("eeg.device"):
        recorders = [device for device in second_cards if device.is_named(second)]
    else:
        recorders = [
            each for each in beside if each.is_named(typed("audio.input_device") or playing)
        ]
    output_count = max((each.outputs for each in players), default=0)
    input_count = max((each.inputs for each in recorders), default=0)
    outputs = [str(n + 1) for n in range(output_count)]
    inputs = [str(n + 1) for n in range(input_count)]
    if typed("eeg.source") == "lsl":
        inputs = next((each.labels for each in streams if each.name == typed("eeg.stream")), [])
    return {
        "audio.host_api": [device.host_api for device in devices],
        "audio.device": [device.name for device in on_api if device.outputs],
        "audio.input_device": ["", *(device.name for device in beside)],
        "eeg.device": ["", *(device.name for device in second_cards)],
        "eeg.host_api": ["", *(device.host_api for device in devices)],
        "eeg.stream": [stream.name for stream in streams],
        "eeg.channels": ["", *inputs],
        "eeg.sync": ["", *inputs],
        **{f"audio.{key}": ["0", *outputs] for key in ("left", "right")},
        **{f"audio.{key}": ["", *outputs] for key in ("bone", "sync", "trigger")},
    }


def _bar(peak_uv: float, full_scale_uv: float | None) -> str:
    if not full_scale_uv:
        return "–"
    part = peak_uv / full_scale_uv
    return "CLIPPING" if part >= CLIPPING_PART else f"{'█' * round(_BAR_BLOCKS * part)} {part:.0%}"


def meter_rows(reading: MeterReading) -> list[list[str]]:
    """For each input: its name, its RMS and peak in µV, and its part of full scale."""
    recent_uv, info = np.nan_to_num(reading.recent_uv), reading.info
    figures = zip(info.inputs, recent_uv.std(0), abs(recent_uv).max(0), strict=True)
    return [
        [name, f"{rms_uv:.2f}", f"{peak_uv:.2f}", _bar(peak_uv, info.full_scale_uv)]
        for name, rms_uv, peak_uv in figures
    ]
