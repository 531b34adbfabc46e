"""Peak markers, saved beside the recording that they belong to."""

from dataclasses import asdict
from pathlib import Path

from ..analysis.peaks import Peak, snap
from ..analysis.results import Result
from ..analysis.waveform import waveforms_among
from ..errors import InputError
from ..text.files import read_json, write_json

FORMAT_VERSION = 1


def _path(result: Result) -> Path:
    source = Path(result.origin.path)
    return (
        source / "peaks.json" if source.is_dir() else source.with_name(f"{source.name}.peaks.json")
    )


def _saved(result: Result) -> list[Peak]:
    if not result.origin.path or not _path(result).exists():
        return []
    try:
        return [Peak(**peak) for peak in read_json(_path(result), FORMAT_VERSION)["peaks"]]
    except (KeyError, TypeError):
        raise InputError(f"{_path(result)}: damaged. Restore it, or remove it.") from None


def read_peaks(result: Result) -> list[Peak]:
    """The saved peaks that lie in this result, measured on its waveform."""
    return [
        snap(wave, peak.name, peak.channel, peak.latency_ms, peak.sign)
        for wave in waveforms_among([result])
        for peak in _saved(wave)
        if peak.channel in wave.channels and wave.time_ms[0] < peak.latency_ms < wave.time_ms[-1]
    ]


def set_peak(result: Result, name: str, channel: str, peak: Peak | None) -> None:
    """Saves one peak, or removes it. The others stay, even those outside today's window."""
    if not result.origin.path:
        raise InputError(
            "Peaks are saved with a recording, and this result is derived from others."
        )
    peaks = [old for old in _saved(result) if (old.name, old.channel) != (name, channel)]
    peaks = sorted([*peaks, *filter(None, [peak])], key=lambda each: each.latency_ms)
    table = {"format_version": FORMAT_VERSION, "simulated": result.simulated}
    write_json(_path(result), table | {"peaks": [asdict(each) for each in peaks]})
