"""Results in words: the same phrases for the terminal, the window and the report."""

from contextlib import suppress
from itertools import pairwise
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ...core.analysis.results import Result, SteadyResult, WaveformResult
from ...core.settings.protocol import (
    Carrier,
    ContinuousProtocol,
    Level,
    Protocol,
    Stimulus,
    TransientProtocol,
    sounds,
)

SIMULATED = "SIMULATED: no person was recorded"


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


def one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def level(sound: Level) -> str:
    return f"{sound.level_db:g} dB {sound.level_unit}"


def condition(result: Result) -> str:
    """What tells this run from the others of a series."""
    sound, rate = sounds(result.origin.protocol)[0], result.rate_per_s
    played = f"{level(sound)}, {sound.ear}" + (f", {rate:.3g}/s" if rate else "")
    return one_line(result.derived) or "leads shorted, " * bool(result.short_circuit) + played


def title(result: Result) -> str:
    origin = result.origin
    parts = (origin.subject, origin.protocol.name or Path(origin.path).name, condition(result))
    return one_line(" · ".join(part for part in parts if part))


def verdict_rows(result: Result) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each channel or tone."""
    verdicts = result.verdicts
    if isinstance(result, SteadyResult):
        headings = [
            "Channel",
            "Ear",
            "Carrier (Hz)",
            "Modulation (Hz)",
            "Amplitude (nV)",
            "Phase (°)",
            "Noise (nV)",
            "p",
            "Response",
        ]
        return headings, [
            [
                one_line(name),
                tone.ear,
                f"{tone.carrier_hz:.7g}",
                f"{tone.modulation_hz:.7g}",
                figure(abs(result.vectors_nv[n, t])),
                figure(phase_deg[t], 0),
                figure(result.residual_noise_nv[n, t]),
                p_text(result.p_value[n, t]),
                verdicts[n, t],
            ]
            for n, (name, phase_deg) in enumerate(
                zip(result.channels, result.phase_deg, strict=True)
            )
            for t, tone in enumerate(result.tones)
        ]
    assert isinstance(result, WaveformResult)
    has_snr = result.band_hz[1] <= 60 and any(map(isfinite, result.snr_db))
    noise = f"Noise ({result.units.replace('µ', 'n')})"
    return ["Channel", "Sweeps", noise, "Fmp", *["SNR (dB)"] * has_snr, "p", "Response"], [
        [
            one_line(name),
            str(result.channel_sweeps[n]),
            figure(result.residual_noise_nv[n]),
            figure(result.fmp[n]),
            *[figure(result.snr_db[n])] * has_snr,
            p_text(result.p_value[n]),
            verdicts[n],
        ]
        for n, name in enumerate(result.channels)
    ]


def _stimulus(sound: Stimulus) -> str:
    if sound.type == "pulse":
        return f"{sound.length_ms:g} ms trigger pulses to a {sound.drives}"
    what = {
        "click": f"{1000 * sound.length_ms:g} µs clicks",
        "chirp": f"Dau chirps from {sound.chirp_hz[0]:g} to {sound.chirp_hz[1]:g} Hz",
        "pip": f"{sound.length_ms:g} ms tone pips at {sound.carrier_hz:g} Hz "
        f"with {sound.ramp_ms:g} ms ramps",
        "file": f"copies of the sound {Path(sound.file or '').name}",
    }[sound.type]
    return f"{what} of {sound.polarity} polarity at {level(sound)} in {_ears(sound)}"


def _ears(sound: Level) -> str:
    return "both ears" if sound.ear == "both" else f"the {sound.ear} ear"


def _carrier(sound: Carrier) -> str:
    what = {
        "noise": "broadband noise",
        "band-noise": f"noise {sound.width_octaves:g} octaves wide around {sound.carrier_hz:g} Hz",
        "tone": f"a {sound.carrier_hz:g} Hz tone",
    }[sound.type]
    return (
        f"The stimulus was {what} at {level(sound)} in {_ears(sound)}, whose level followed "
        f"Gaussian noise of 0 to {sound.bandwidth_hz:g} Hz with a standard deviation of "
        f"{sound.depth_db / 6:.3g} dB."
    )


def _played(result: Result, protocol: Protocol) -> list[str]:
    if isinstance(result, SteadyResult):
        tones = "; ".join(
            f"{t.type} at {t.carrier_hz:.7g} Hz, modulated {100 * t.depth:g}% at "
            f"{t.modulation_hz:.7g} Hz, {level(t)}, {_ears(t)}"
            for t in result.tones
        )
        return [f"These tones were played together: {tones}."]
    if isinstance(protocol, ContinuousProtocol):
        return [_carrier(protocol.stimulus)]
    assert isinstance(protocol, TransientProtocol)
    assert isinstance(result, WaveformResult)
    onsets_ms = [*result.onsets_ms, result.onsets_ms[0] + 1000 * result.sweep_s]
    steps = [later - earlier for earlier, later in pairwise(onsets_ms)]
    jitter = 100 * (max(steps) - min(steps)) / (max(steps) + min(steps))
    spacing = "at a uniform rate" if result.method == "average" else f"with {jitter:.1f}% jitter"
    said = [
        f"The stimuli were {_stimulus(protocol.stimulus)}, "
        f"{result.rate_per_s:.4g} a second {spacing}."
    ]
    if second := protocol.second:
        said.append(
            f"Each was followed after {second.delay_ms:g} ms by one of: {_stimulus(second)}."
        )
    return said


def _read(result: Result, protocol: Protocol) -> str:
    percent = 100 * protocol.analysis.false_positive_rate
    tested = f", at a false-positive rate of {percent:g}% over the whole run."
    if isinstance(result, SteadyResult):
        return (
            "Each modulation frequency was compared with up to "
            f"{result.noise_bin_counts.max()} neighbouring bins by an F-test{tested}"
        )
    assert isinstance(result, WaveformResult)
    how = {
        "average": "averaged over stimuli",
        "division": "recovered by q-sequence deconvolution (Jewett et al. 2006)",
        "least-squares": "estimated by least squares, weighted by the measured noise spectrum",
    }[result.method]
    if isinstance(protocol, ContinuousProtocol):
        ridge = protocol.analysis.regularisation
        how = f"estimated by ridge regression on the modulator (ridge {ridge:g})"
    return (
        f"The response from {result.time_ms[0]:g} to {result.time_ms[-1]:g} ms was {how}, with a "
        f"zero-phase filter of {result.band_hz[0]:g} to {result.band_hz[1]:g} Hz."
    ) + f" It was tested by a T² statistic{tested}" * (not np.isnan(result.p_value).all())


def methods(result: Result) -> str:
    """A methods paragraph made from the settings that were used."""
    protocol = result.origin.protocol
    analysis = protocol.analysis
    said = ["All data were simulated."] * result.simulated + _played(result, protocol)
    if (rig := result.origin.rig) and rig.eeg.source == "replay":
        said.append(f"The EEG is a replay of the recording {Path(rig.eeg.recording).name}.")
    if result.short_circuit:
        said.append("This was a short-circuit test: the leads were joined, with no subject.")
    if protocol.masking:
        said.append(f"White noise at {level(protocol.masking)} masked {_ears(protocol.masking)}.")
    said += dict.fromkeys(
        f"The {ear} threshold was {threshold_db:g} dB {sound.threshold_unit}."
        for sound in (*sounds(protocol), protocol.masking)
        if sound and sound.level_unit == "SL"
        for ear in sound.ears
        if (threshold_db := getattr(sound, f"threshold_{ear}_db")) is not None
    )
    said.append(
        f"The sound was a gapless loop of {result.sweep_s:.4g} s. The EEG was sampled at "
        f"{result.eeg_rate_hz:.7g} Hz and timed by {result.timing.method}."
    )
    if not result.timing.absolute_latency_known:
        said.append("Absolute latency is not known.")
    limit = f", with a limit of {analysis.reject_uv:g} µV in the band" if analysis.reject_uv else ""
    weights = (
        "weighted by the inverse of their noise power"
        if analysis.weighting
        else "with equal weights"
    )
    said.append(
        f"{result.sweeps_accepted} sweeps were averaged, {weights}, and {result.sweeps_rejected} "
        f"were rejected{limit}. {_read(result, protocol)}"
    )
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
