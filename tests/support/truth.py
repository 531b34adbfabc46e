"""The truth table: every response against every trouble, for one protocol.

A run is shorter than the protocol plans, and its random noise is scaled down to match. So the
responses, and the troubles that do not average away, stand as they would at the planned length.
"""

from dataclasses import dataclass

import numpy as np

from qsdlab.core.kinds.registry import played
from qsdlab.core.stream.blocks import Block

from . import synth, truth_eeg
from .truth_eeg import LOCKED_TROUBLES, NOISE_TROUBLES, RESPONSES, ParallelSubject, Subject

TROUBLES = (*NOISE_TROUBLES, *LOCKED_TROUBLES)
# As multiples of the size under which a response counts as absent.
SIZES = {"none": 0, "near the bound": 1, "large": 10}
OTHER_SIZES = 1.5
LOOKS = 12


@dataclass(frozen=True)
class Run:
    """One channel and track."""

    protocol: str
    response: str
    trouble: str
    ever_present: bool
    ever_absent: bool
    is_warned: bool  # the short-circuit test failed on this very artifact
    is_covered: bool  # the bound is at least the true size
    stated_power: float  # both are relative to the size under which a response is absent
    true_power: float


def subject_for(protocol, seconds):
    top_hz = (protocol.analysis.band_hz or (0, 300))[1]
    rate_hz = 8400 if top_hz > 1000 else 1280 if top_hz > 200 else 400
    loop = played(protocol, truth_eeg.MAINS_HZ)
    sweeps = min(max(12, 2 * round(seconds / loop.length_s / 2)), protocol.sweeps)
    if loop.repeats:
        return Subject(protocol, rate_hz, synth.run_times(loop, sweeps, rate_hz)), sweeps
    sweeps = max(sweeps, 60 if top_hz < 200 else 20)
    time_s = synth.run_times(loop, sweeps, rate_hz, extra_s=2.9 if top_hz < 200 else 0.5)
    return ParallelSubject(protocol, rate_hz, time_s, np.sqrt(sweeps / protocol.sweeps)), sweeps


def analysed(subject, eeg, sweeps, **options):
    """The results at a dozen looks. The thresholds are those for the planned length."""
    line = synth.pipeline(subject.protocol, synth.stream(subject.rate_hz, len(eeg)), **options)
    looks, step = [], max(1, sweeps // LOOKS)

    def look(_):
        if line.judged <= sweeps and (sweeps - line.judged) % step == 0:
            looks.append(line.result())

    line.on_sweep = look
    line.push(Block(0, np.ascontiguousarray(eeg.T, np.float32)))
    return looks


def values_uv(result):
    """Channels × tracks × the numbers that make up a response."""
    if hasattr(result, "vectors_nv"):
        return result.vectors_nv[:, :, None] / 1000
    return np.stack([each.waveform_uv for each in result.responses], 1)


def size_uv(values):
    return abs(values[..., 0]) if np.iscomplexobj(values) else np.ptp(values, axis=-1)


def response(subject, name, empty, random):
    """Its EEG, and the values that the analysis should give: tracks × numbers."""
    wanted_uv = SIZES.get(name, OTHER_SIZES) * empty.absent_below_nv.reshape(1, -1)[0] / 1000
    if hasattr(empty, "tones"):
        vectors = wanted_uv * np.exp(2j * np.pi * random.random(len(wanted_uv)))
        rates_hz = [tone.modulation_hz for tone in empty.tones]
        turns = np.exp(2j * np.pi * np.outer(rates_hz, subject.time_s))
        return (vectors @ turns).real, vectors[:, None]
    kernel = subject.kernel(name)
    truth = subject.filtered(kernel, empty.responses[0].time_ms)
    scale = wanted_uv[0] / np.ptp(truth)
    return scale * subject.evoked(kernel), np.outer(wanted_uv, truth) / np.ptp(truth)


def noise(subject, trouble, runs, scale, random):
    count, rate_hz = len(subject.time_s), subject.rate_hz
    eeg = truth_eeg.background(random, count, rate_hz, runs)
    if trouble == "restless":
        eeg = truth_eeg.restless(random, eeg, rate_hz)
    for row in eeg:
        if trouble == "heartbeat":
            row += truth_eeg.heartbeat(random, count, rate_hz)
        row *= scale
        if trouble == "mains":
            row += truth_eeg.wandering_mains(random, subject.time_s, rate_hz)
    return eeg


def fails_the_check(subject, locked, sweeps, scale, random):
    amplifier = random.normal(0, scale * 0.01 * np.sqrt(subject.rate_hz / 2), len(locked))
    line = synth.pipeline(
        subject.protocol.changed(sweeps=sweeps), synth.stream(subject.rate_hz), is_check=True
    )
    return synth.feed(line, locked + amplifier).short_circuit.verdict == "fail"


def table(name, runs=2, seconds=40, seed=0, troubles=TROUBLES):
    """`runs` for each response and trouble; three times as many with no response."""
    protocol, random = synth.plain(name), np.random.default_rng([seed, *name.encode()])
    subject, sweeps = subject_for(protocol, seconds)
    scale = np.sqrt(sweeps / protocol.sweeps)
    empty = synth.pipeline(protocol, synth.stream(subject.rate_hz)).result()
    limit_uv = empty.absent_below_nv.max() / 1000
    made = {kind: response(subject, kind, empty, random) for kind in RESPONSES}
    kinds = ["none"] * 2 * runs + [*RESPONSES] * runs
    found = []
    for trouble in troubles:
        locked = np.zeros(len(subject.time_s))
        if trouble in LOCKED_TROUBLES:
            locked = subject.locked_trouble(random, trouble, limit_uv)
        eeg = noise(subject, trouble, len(kinds), scale, random)
        eeg += np.array([made[kind][0] + locked for kind in kinds])
        # What the locked trouble leaves with no noise is no part of the noise's error.
        looks = analysed(subject, np.r_[eeg, locked[None]], sweeps)
        *values, left = values_uv(looks[-1])
        if not subject.loop.played.repeats and trouble != "asymmetric artifact":
            left = 0 * left  # it is locked to nothing, and so is noise
        verdicts = np.array([look.verdicts.reshape(len(eeg) + 1, -1) for look in looks])
        bound_uv = looks[-1].bound_nv.reshape(len(eeg) + 1, -1) / 1000
        noise_uv = looks[-1].residual_noise_nv.reshape(len(eeg) + 1, -1) / 1000
        is_warned = "artifact" in trouble and fails_the_check(
            subject, locked, sweeps, scale, random
        )
        for n, kind in enumerate(kinds):
            for track, truth in enumerate(made[kind][1]):
                error = values[n][track] - truth - left[track]
                found.append(
                    Run(
                        name,
                        kind,
                        trouble,
                        ever_present="present" in verdicts[:, n, track],
                        ever_absent="absent" in verdicts[:, n, track],
                        is_warned=is_warned,
                        is_covered=bool(bound_uv[n, track] >= size_uv(truth)),
                        stated_power=(noise_uv[n, track] / limit_uv) ** 2,
                        true_power=np.mean(abs(error) ** 2) / limit_uv**2,
                    )
                )
    return found


def _share(outcomes):
    return np.mean(outcomes) if outcomes else np.nan


def false_present(runs):
    """The part of the runs with no response that were ever called present, with no warning."""
    empty = [run for run in runs if run.response == "none"]
    return _share([run.ever_present and not run.is_warned for run in empty])


def covered(runs):
    return _share([run.is_covered for run in runs if run.response != "none"])


def false_absent(runs):
    return _share([run.ever_absent for run in runs if run.response != "none"])


def found(runs):
    return _share([run.ever_present for run in runs if run.response != "none"])


def stated_over_true(runs):
    return np.sqrt(sum(run.stated_power for run in runs) / sum(run.true_power for run in runs))


def exactness(name, adaptation=0.0, noise_uv=0.0):
    """With no noise: the RMS error of a broadband response, against the same with no overlap.

    With `adaptation`, each response's size is its preceding interval, over the mean one, to that
    power. With `noise_uv`, the analysis is told of noise that cancels from the average, so it
    restores only what it would in a real run.
    """
    protocol = synth.plain(name)
    subject, sweeps = subject_for(protocol, 0 if played(protocol, 50).repeats else 120)
    loop, kernel = subject.loop.played, subject.broadband_kernel()
    before = np.roll(np.diff([*loop.onsets, loop.frames]), 1)
    eeg = subject.evoked(kernel, (before / before.mean()) ** adaptation if loop.onsets else 1)
    if noise_uv:
        # One sweep of noise, signed + + − − from sweep to sweep, leaves nothing in the mean.
        period = np.random.default_rng(0).normal(0, noise_uv, loop.frames)
        eeg = eeg + subject.sampled(np.r_[period, period, -period, -period])
    settings = subject.protocol.changed(sweeps=sweeps, analysis={"weighting": False})
    result = synth.analysed(settings, eeg, subject.rate_hz)
    truth = subject.filtered(kernel, result.responses[0].time_ms)
    return max(synth.error(each.waveform_uv[0], truth) for each in result.responses)
