"""A result as result.json, and as waveform.csv or spectrum.csv."""

from dataclasses import asdict, dataclass
from functools import singledispatch
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.response import Response
from ..analysis.results import Result
from ..analysis.waveform import WaveformResult
from ..constants import Array
from ..kinds.parallel.result import ParallelResult
from ..kinds.steady.result import SteadyResult
from ..stimuli.sound import Track
from ..text.files import write_csv, write_json
from .recording import software_version

FORMAT_VERSION = 1
_TABLES = ("waveform.csv", "spectrum.csv")


@dataclass(frozen=True, eq=False)
class _Table:
    file_name: str
    headings: tuple[str, ...]
    rows: Array


def _figure(value: Any) -> float | None:
    return float(value) if isfinite(value) else None


def _verdict_keys(response: Response, n: int) -> dict[str, Any]:
    return {
        "p_value": _figure(response.p_value[n]),
        "detected": bool(response.detected[n]),
        "verdict": str(response.verdicts[n]),
        "bound_nv": _figure(response.bound_nv[n]),
        "absent_below_nv": response.absent_below_nv,
    }


@singledispatch
def _response_keys(result: Result) -> dict[str, Any]:
    raise TypeError(type(result))


@singledispatch
def _table(result: Result) -> _Table:
    raise TypeError(type(result))


@_response_keys.register
def _waveform_keys(result: WaveformResult) -> dict[str, Any]:
    channels = {
        name: {
            "sweeps_accepted": int(result.channel_sweeps[n]),
            "residual_noise_nv": _figure(result.residual_noise_nv[n]),
            **_verdict_keys(result.response, n),
            "fmp": _figure(result.fmp[n]),
            "snr_db": _figure(result.snr_db[n]),
        }
        for n, name in enumerate(result.channels)
    }
    return {
        "channels": channels,
        "method": result.method,
        "units": result.units,
        "overlapped": result.overlapped,
        "test_ms": [float(at_ms) for at_ms in result.test_ms],
    }


@_table.register
def _waveform_table(result: WaveformResult) -> _Table:
    rows = np.c_[result.time_ms, result.waveform_uv.T]
    return _Table("waveform.csv", ("time_ms", *result.channels), rows)


@_response_keys.register
def _track_keys(result: ParallelResult) -> dict[str, Any]:
    def described(track: Track) -> dict[str, Any]:
        level = track.sound.model_dump(include={"ear", "level_db", "level_unit"})
        if result.origin.stated is not None:  # another program played it
            level = dict.fromkeys(level)
        return {**level, "frequency_hz": track.frequency_hz, "rate_per_s": track.rate_per_s}

    tracks = {
        name: described(each.response.track) | _waveform_keys(each)
        for name, each in result.tracks.items()
    }
    sweeps = zip(result.channels, result.channel_sweeps.tolist(), strict=True)
    return {"tracks": tracks, "channels": {name: {"sweeps_accepted": n} for name, n in sweeps}}


@_table.register
def _tracks_table(result: ParallelResult) -> _Table:
    names = [f"{track}/{channel}" for track in result.tracks for channel in result.channels]
    waves = list(result.tracks.values())
    rows = np.c_[waves[0].time_ms, np.concatenate([each.waveform_uv for each in waves]).T]
    return _Table("waveform.csv", ("time_ms", *names), rows)


@_response_keys.register
def _vector_keys(result: SteadyResult) -> dict[str, Any]:
    def tones(n: int) -> list[dict[str, Any]]:
        return [
            {
                "modulation_hz": tone.modulation_hz,
                "carrier_hz": tone.carrier_hz,
                "ear": result.origin.condition_of(tone).ear,
                "amplitude_nv": _figure(abs(vector.vector_nv[n])),
                "phase_deg": _figure(np.angle(vector.vector_nv[n], deg=True)),
                "noise_nv": _figure(vector.residual_noise_nv[n]),
                **_verdict_keys(vector, n),
            }
            for tone, vector in zip(result.tones, result.vectors, strict=True)
        ]

    channels = {
        name: {"sweeps_accepted": int(result.channel_sweeps[n]), "tones": tones(n)}
        for n, name in enumerate(result.channels)
    }
    return {"channels": channels, "aliases": [asdict(alias) for alias in result.aliases]}


@_table.register
def _spectrum_table(result: SteadyResult) -> _Table:
    rows = np.c_[result.frequency_hz, abs(result.spectrum_nv.T) / 1000][1:]
    return _Table("spectrum.csv", ("frequency_hz", *result.channels), rows)


def summary(result: Result) -> dict[str, Any]:
    """The content of result.json."""
    table: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "software": software_version(),
        "kind": result.kind,
        "protocol": result.origin.protocol.name,
        "subject": result.origin.subject,
        "condition": result.origin.condition.model_dump(),
        "simulated": result.simulated,
        "ended": result.origin.ended,
        "derived": result.derived,
        "sweeps_accepted": result.sweeps_accepted,
        "sweeps_rejected": result.sweeps_rejected,
        "eeg_rate_hz": result.eeg_rate_hz,
        "band_hz": result.band_hz,
        "noise_target_nv": result.noise_target_nv,
        **_response_keys(result),
        "timing": asdict(result.timing),
        "warnings": result.warnings,
    }
    if result.short_circuit:
        table["verdict"] = result.short_circuit.verdict
        table["short_circuit"] = asdict(result.short_circuit)
    return table


def write_tables(result: Result, folder: Path) -> None:
    table = _table(result)
    if (folder / "result.json").exists():  # an earlier result's table would pass for this one's
        for other in set(_TABLES) - {table.file_name}:
            (folder / other).unlink(missing_ok=True)
    write_csv(folder / table.file_name, [table.headings, *table.rows.round(9).tolist()])
    # A comment line in the CSV would break plain readers, so the mark stands beside it.
    mark = folder / "SIMULATED.txt"
    if result.simulated:
        mark.write_text("Every file here comes from a simulated subject.\n", encoding="utf-8")
    else:
        mark.unlink(missing_ok=True)
    write_json(folder / "result.json", summary(result))
