"""Results in words: the same phrases for the terminal, the window and the report."""

from collections.abc import Sequence
from contextlib import suppress
from functools import singledispatch
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ...core.analysis.response import Response
from ...core.analysis.results import Result
from ...core.analysis.waveform import WaveformResult
from ...core.kinds.parallel.result import ParallelResult
from ...core.kinds.registry import kind_of
from ...core.kinds.steady.result import SteadyResult
from ...core.settings.condition import Condition

SIMULATED = "SIMULATED: no person was recorded"
_CORTEX_HZ = 60  # the AESPA paper's SNR is given for bands that end by this


def figure(value: float, digits: int = 1) -> str:
    return f"{value:.{digits}f}" if isfinite(value) else "–"


def p_text(p: float) -> str:
    return "–" if not p < 1 else "< 1e-9" if p < 1e-9 else f"{p:.2g}"


def clock_time(seconds: float) -> str:
    if not seconds < 360_000:
        return "–"
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes}:{rest:02d}"
        if minutes < 60
        else f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"
    )


def first_channel(result: Result) -> int:
    """The one to show unasked: the first that kept a sweep. The response has no say in it."""
    return int(np.argmax(result.channel_sweeps > 0))


def one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def condition(result: Result, with_rate: bool = True) -> str:
    """What tells this run from the others of a series."""
    if result.derived:
        return one_line(result.derived)
    tracks = [response.track for response in result.responses]
    known = [result.origin.condition_of(track.sound) for track in tracks]
    levels, ears = {each.level_text for each in known}, {each.ear_text for each in known}
    parts = [
        levels.pop() if len(levels) == 1 else "several levels",
        ears.pop() if len(ears) == 1 else "both ears",
    ]
    if with_rate and result.rate_per_s and len({track.rate_per_s for track in tracks}) == 1:
        parts.append(f"{result.rate_per_s:.3g}/s")
    if result.short_circuit:
        parts.insert(0, "leads shorted")
    return ", ".join(parts)


def title(result: Result) -> str:
    origin = result.origin
    name = origin.protocol.name or Path(origin.path).name
    if origin.stated is not None:  # the protocol's name may tell of a stimulus that was not played
        name = Path(origin.path).name
    parts = (origin.subject, name, condition(result))
    return one_line(" · ".join(part for part in parts if part))


def visit_title(results: Sequence[Result]) -> str:
    """Whose runs these are, and of which days."""
    subjects = {each.origin.subject.strip().casefold(): each.origin.subject for each in results}
    days = sorted({each.origin.started[:10] for each in results} - {""})
    parts = (", ".join(filter(None, subjects.values())), " to ".join(days[:1] + days[1:][-1:]))
    runs = {0: "", 1: "1 run"}.get(len(results), f"{len(results)} runs")
    return one_line(" · ".join(filter(None, (*parts, runs))))


def _verdict_cells(response: Response, n: int) -> dict[str, str]:
    return {"p": p_text(response.p_value[n]), "Response": str(response.verdicts[n])}


@singledispatch
def _rows(result: Result) -> list[dict[str, str]]:
    """Each row's cells, by their headings."""
    raise TypeError(type(result))


@_rows.register
def _waveform_rows(result: WaveformResult) -> list[dict[str, str]]:
    unit, wave = result.units.replace("µ", "n"), result.response
    has_snr = result.band_hz[1] <= _CORTEX_HZ and np.isfinite(result.snr_db).any()
    return [
        {
            "Channel": one_line(name),
            "Sweeps": str(result.channel_sweeps[n]),
            f"Noise ({unit})": figure(wave.residual_noise_nv[n]),
            "Fmp": figure(wave.fmp[n]),
            **({"SNR (dB)": figure(wave.snr_db[n])} if has_snr else {}),
            f"Bound ({unit})": figure(wave.bound_nv[n], 0),
            **_verdict_cells(wave, n),
        }
        for n, name in enumerate(result.channels)
    ]


@_rows.register
def _track_rows(result: ParallelResult) -> list[dict[str, str]]:
    rows = []
    is_known = result.origin.stated is None
    is_mixed = len({each.units for each in result.tracks.values()}) > 1
    for n, channel in enumerate(result.channels):
        for name, each in result.tracks.items():
            own_unit, wave = each.units.replace("µ", "n"), each.response
            unit = "" if is_mixed else f" ({own_unit})"
            rows.append(
                {
                    "Channel": one_line(channel),
                    "Track": one_line(name),
                    **({"Level": wave.track.sound.level_text} if is_known else {}),
                    **({"Unit": own_unit} if is_mixed else {}),
                    f"Noise{unit}": figure(wave.residual_noise_nv[n]),
                    f"Bound{unit}": figure(wave.bound_nv[n], 0),
                    **_verdict_cells(wave, n),
                }
            )
    return rows


@_rows.register
def _vector_rows(result: SteadyResult) -> list[dict[str, str]]:
    return [
        {
            "Channel": one_line(name),
            "Ear": result.origin.condition_of(tone).ear or "unknown",
            "Carrier (Hz)": f"{tone.carrier_hz:.7g}",
            "Modulation (Hz)": f"{tone.modulation_hz:.7g}",
            "Amplitude (nV)": figure(abs(vector.vector_nv[n])),
            "Phase (°)": figure(np.angle(vector.vector_nv[n], deg=True), 0),
            "Noise (nV)": figure(vector.residual_noise_nv[n]),
            "Bound (nV)": figure(vector.bound_nv[n]),
            **_verdict_cells(vector, n),
        }
        for n, name in enumerate(result.channels)
        for tone, vector in zip(result.tones, result.vectors, strict=True)
    ]


def verdict_rows(result: Result) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each channel and track."""
    rows = _rows(result)
    return list(rows[0]), [list(row.values()) for row in rows]


def small_unit(response: Response) -> str:
    """Of its noise and its bound."""
    return str(getattr(response, "units", "µV")).replace("µ", "n")


def bound_meaning(result: Result) -> str:
    """What the table's bound is, and what "absent" takes."""
    sizes = dict.fromkeys(
        f"{each.absent_below_nv:g} {small_unit(each)}" for each in result.responses
    )
    return (
        "The bound is the largest response that the data leave possible, at 95% confidence, "
        f"{result.responses[0].SIZE_IS}. A response is absent only if that is under "
        f"{' or '.join(sizes)}."
    )


def _circumstances(result: Result) -> list[str]:
    protocol, rig = result.origin.protocol, result.origin.rig
    said = []
    if rig and rig.eeg.source == "replay":
        said.append(f"The EEG is a replay of the recording {Path(rig.eeg.recording).name}.")
    if result.short_circuit:
        said.append("This was a short-circuit test: the leads were joined, with no subject.")
    if result.origin.stated is not None:
        return said
    if masking := protocol.masking:
        how = "was played through" if masking.ear == "bone" else "masked"
        noise = masking.noise_text[0].upper() + masking.noise_text[1:]
        said.append(f"{noise} at {masking.level_text} {how} {masking.ears_text}.")
    said += dict.fromkeys(
        f"The {ear} threshold was {threshold_db:g} dB {sound.threshold_unit}."
        for sound in (*protocol.sounds, masking)
        if sound and sound.level_unit == "SL"
        for ear in sound.ears
        if (threshold_db := sound.threshold_db(ear)) is not None
    )
    return said


def _averaging(result: Result) -> str:
    analysis = result.origin.protocol.analysis
    limit = f", with a limit of {analysis.reject_uv:g} µV in the band" if analysis.reject_uv else ""
    weights = "with equal weights"
    if analysis.weighting:
        weights = "weighted by the inverse of their noise power"
    return (
        f"{result.sweeps_accepted} sweeps were averaged, {weights}, and {result.sweeps_rejected} "
        f"were rejected{limit}."
    )


def _as_stated(result: Result, stated: Condition) -> list[str]:
    """In place of the protocol's sound, for another program's file."""
    level = None if stated.level_db is None else stated.level_text
    facts = {"stimulus": stated.stimulus, "level": level, "ear": stated.ear}
    said = ["The recording was made by another program."]
    said += [
        f"The {name} was stated as {value}." if value else f"The {name} is unknown."
        for name, value in facts.items()
    ]
    if len(result.responses) > 1:
        return [
            *said,
            f"The tracks were {', '.join(each.track.name for each in result.responses)}.",
        ]
    rate = f", at {result.rate_per_s:.4g} stimuli a second" if result.rate_per_s else ""
    return [*said, f"It was analysed in sweeps of {result.sweep_s:.4g} s{rate}."]


def methods(result: Result) -> str:
    """A methods paragraph made from the settings that were used."""
    protocol = result.origin.protocol
    kind = kind_of(protocol)
    said = ["All data were simulated."] if result.simulated else []
    if (stated := result.origin.stated) is None:
        said += [kind.sound_in_words(result), *_circumstances(result)]
        said.append(kind.sweep_in_words(result))
    else:
        said += [*_as_stated(result, stated), *_circumstances(result)]
    said.append(
        f"The EEG was sampled at {result.eeg_rate_hz:.7g} Hz and timed by {result.timing.method}."
    )
    if not result.timing.absolute_latency_known:
        said.append("Absolute latency is not known.")
    said += [_averaging(result), kind.analysis_in_words(result)]
    if not np.isnan(result.p_value).all():
        percent = 100 * protocol.analysis.false_positive_rate
        said.append(f"The false-positive rate was {percent:g}% over the whole run.")
    said.append(bound_meaning(result))
    if result.derived:
        said.append(
            f"The result shown is the {result.derived}. The settings above are its first run's, "
            "and the sweeps are those of all its runs."
        )
    return one_line(" ".join(said))


def sequence_rows(figures: dict[str, Any]) -> list[list[str]]:
    """The lines of `inspect`, for the figures that are there."""
    lines = (
        ("Kind", "{kind}"),
        ("Run", "{sweeps} sweeps, {duration_s:.0f} s"),
        ("Stimuli", "{count}"),
        ("Length", "{length_ms:.2f} ms"),
        ("Rate", "{rate_per_s:.2f} per s"),
        ("Jitter", "{jitter_percent:.2f}%"),
        ("Band", "{band_hz[0]:g} to {band_hz[1]:g} Hz"),
        ("Noise gain", "{noise_gain:.3f}"),
        ("Smallest Q", "{min_q:.3f} at {min_q_hz:.1f} Hz"),
        ("Q in the filter's edges", "{edge_q_ratio:.2f} of what is needed, at its weakest"),
        (
            "Mains rejection",
            "{mains_rejection_50_db:.0f} dB at 50 Hz, {mains_rejection_60_db:.0f} dB at 60 Hz",
        ),
        ("Rounding errors", "γ_t {gamma_t_percent:.2f}%, γ_f {gamma_f_percent:.2f}%"),
        (
            "On the 48 kHz grid",
            "jitter {as_played[jitter_percent]:.2f}%, smallest Q {as_played[min_q]:.3f}",
        ),
    )
    known = {key: value for key, value in figures.items() if value is not None}
    rows = []
    for name, form in lines:
        with suppress(KeyError):
            rows.append([name, form.format(**known)])
    return rows
