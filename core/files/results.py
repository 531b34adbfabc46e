"""A result as result.json, and as waveform.csv or spectrum.csv."""

from dataclasses import asdict
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.results import Result, SteadyResult, WaveformResult
from ..text.files import write_csv, write_json
from .recording import software_version

FORMAT_VERSION = 1


def _figure(value: Any) -> float | None:
    return float(value) if isfinite(value) else None


def _channel(result: Result, n: int) -> dict[str, Any]:
    verdicts = result.verdicts

    def tested(at: int | tuple[int, int]) -> dict[str, Any]:
        return {
            "p_value": _figure(result.p_value[at]),
            "detected": bool(result.detected[at]),
            "verdict": str(verdicts[at]),
        }

    figures: dict[str, Any] = {"sweeps_accepted": int(result.channel_sweeps[n])}
    if isinstance(result, SteadyResult):
        figures["tones"] = [
            {
                "modulation_hz": tone.modulation_hz,
                "carrier_hz": tone.carrier_hz,
                "ear": tone.ear,
                "amplitude_nv": _figure(result.amplitude_nv[n, t]),
                "phase_deg": _figure(result.phase_deg[n, t]),
                "noise_nv": _figure(result.residual_noise_nv[n, t]),
                **tested((n, t)),
            }
            for t, tone in enumerate(result.tones)
        ]
    elif isinstance(result, WaveformResult):
        figures |= {
            "residual_noise_nv": _figure(result.residual_noise_nv[n]),
            **tested(n),
            "fmp": _figure(result.fmp[n]),
            "snr_db": _figure(result.snr_db[n]),
        }
    return figures


def summary(result: Result) -> dict[str, Any]:
    table: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "software": software_version(),
        "kind": result.kind,
        "protocol": result.origin.protocol.name,
        "subject": result.origin.subject,
        "simulated": result.simulated,
        "ended": result.origin.ended,
        "derived": result.derived,
        "sweeps_accepted": result.sweeps_accepted,
        "sweeps_rejected": result.sweeps_rejected,
        "eeg_rate_hz": result.eeg_rate_hz,
        "band_hz": result.band_hz,
        "noise_target_nv": result.noise_target_nv,
        "channels": {name: _channel(result, n) for n, name in enumerate(result.channels)},
        "timing": asdict(result.timing),
        "warnings": result.warnings,
    }
    if isinstance(result, WaveformResult):
        table |= {"method": result.method, "units": result.units, "overlapped": result.overlapped}
    if isinstance(result, SteadyResult):
        table["aliases"] = [asdict(alias) for alias in result.aliases]
    if result.short_circuit:
        table |= {
            "verdict": result.short_circuit.verdict,
            "short_circuit": asdict(result.short_circuit),
        }
    return table


def write_tables(result: Result, folder: Path) -> None:
    if isinstance(result, SteadyResult):
        shown = result.frequency_hz > 0
        name, heading = "spectrum.csv", "frequency_hz"
        table = np.c_[result.frequency_hz, abs(result.spectrum_nv.T) / 1000][shown]
    else:
        assert isinstance(result, WaveformResult)
        name, heading = "waveform.csv", "time_ms"
        table = np.c_[result.time_ms, result.waveform_uv.T]
    if (folder / "result.json").exists():  # an earlier result's table would pass for this one's
        for other in {"spectrum.csv", "waveform.csv"} - {name}:
            (folder / other).unlink(missing_ok=True)
    write_csv(folder / name, [(heading, *result.channels), *table.round(9).tolist()])
    # A comment line in the CSV would break plain readers, so the mark stands beside it.
    mark = folder / "SIMULATED.txt"
    if result.simulated:
        mark.write_text("Every file here comes from a simulated subject.\n", encoding="utf-8")
    else:
        mark.unlink(missing_ok=True)
    write_json(folder / "result.json", summary(result))
