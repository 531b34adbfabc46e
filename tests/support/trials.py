"""Experiments that the benchmarks run at length and the tests run briefly."""

import numpy as np

import qsdlab
from qsdlab.core.kinds.registry import played
from qsdlab.core.pipeline import Extent
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stream.blocks import Block, Tick
from qsdlab.hardware.simulator.rig import SimulatedRig

from . import DATA, synth

RATE_HZ = 500


def subject(
    random, settings, channels, restless=0.0, response_uv=0.0, mains_uv=0.0, artifact_uv=0.0
):
    """Each channel is an independent run: 5 µV of 1/f noise, and five times that when restless."""
    loop = played(settings, 50)
    time_s = synth.run_times(loop, settings.sweeps, RATE_HZ)
    sweep = np.floor(time_s / loop.length_s).astype(int)
    is_restless = random.random((settings.sweeps + 8, channels)) < restless
    eeg = 5 * synth.pink(random, len(time_s), RATE_HZ, channels) * (1 + 4 * is_restless[sweep])
    eeg += mains_uv * np.sin(2 * np.pi * 50 * time_s[:, None] + random.uniform(0, 7, channels))
    if response_uv:
        eeg += response_uv * synth.periodic(synth.wavelet_uv, loop, time_s)[:, None]
    if artifact_uv:
        blip = synth.periodic(lambda t: np.exp(-0.5 * ((t - 0.004) / 0.002) ** 2), loop, time_s)
        eeg += (artifact_uv * blip * (-1.0) ** sweep)[:, None]
    return eeg


def true_and_stated_noise(seed, sequence, channels=60, sweeps=60, analysis=None, **who):
    """Error variance against the known response, and the variance that the result states."""
    settings = synth.transient(sequence, sweeps, window_ms=(0, 150), **(analysis or {}))
    eeg = subject(np.random.default_rng(seed), settings, channels, response_uv=1, **who)
    result = synth.analysed(settings, eeg, RATE_HZ)
    missed_uv = result.waveform_uv - synth.wavelet_uv(result.time_ms / 1000)
    return np.mean(missed_uv**2), np.mean(result.noise_uv**2)


def watch(settings, eeg, rate_hz=RATE_HZ, **stream):
    """Judges after every sweep. Gives each test's first detecting sweep (0: none), and last p."""
    line = synth.pipeline(settings, synth.stream(rate_hz, eeg.shape[1], **stream))
    looks = []
    line.on_sweep = lambda _: looks.append(line.result().detected.ravel())
    line.push(Block(0, eeg.astype(np.float32)))
    looks = np.array(looks)
    return np.where(looks.any(0), looks.argmax(0) + 1, 0), line.result().p_value.ravel()


def real_noise_runs(random, count):
    """Runs of real EEG against loops that it never heard. Each loop serves eight channels."""
    eeg = np.hstack([synth.muse(run)[1][:30_700] for run in (1, 2)])
    found = []
    for _ in range(-(-count // 8)):
        intervals_ms = (25 * random.uniform(0.88, 1.12, random.integers(40, 70))).tolist()
        sweeps = int(110_000 / sum(intervals_ms))
        settings = synth.transient({"intervals_ms": intervals_ms}, sweeps, band_hz=(8, 100))
        found.append(watch(settings, eeg[random.integers(1000) :], 256, mains_hz=60))
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))


def mouse_protocol(weighting=True):
    return synth.transient(
        {"intervals_ms": [14.99136]}, band_hz=(300, 3000), window_ms=(1, 8), weighting=weighting
    )


def mouse(level, weighting=True):
    return qsdlab.analyze(
        DATA / "mouse-abr" / f"level-{level:02d}.vhdr", mouse_protocol(weighting), "S1"
    )


def mains_left_db(seed, weighting, rejected=0.1):
    """Steady mains in the qSS average, against its size in the EEG, with sweeps rejected."""
    random = np.random.default_rng(seed)
    settings = synth.transient("mlr-40", 60, weighting=weighting, reject_uv=300)
    loop = played(settings, 50)
    time_s = synth.run_times(loop, 60, RATE_HZ)
    eeg = 100 * np.sin(2 * np.pi * 50 * time_s + 1) + synth.pink(random, len(time_s), RATE_HZ)[:, 0]
    for sweep in random.choice(60, round(60 * rejected), replace=False):
        eeg[np.searchsorted(time_s, (sweep + 0.5) * loop.length_s)] += 5000
    result = synth.analysed(settings, eeg, RATE_HZ)
    return result.sweeps_rejected, 20 * np.log10(100 / np.sqrt(2) / result.qss_uv.std())


def by_sync_signal(seed, rate_hz, ppm, seconds, loss_at_s, gain=1e5, noise=0.1, **filters):
    """An amplifier on its own clock, with 0.03% crosstalk and one loss of 37 samples.

    Gives the result, and each sweep's placement error in s.
    """
    filters = filters or {"low_pass_hz": rate_hz / 3, "linear_phase": True}
    settings = synth.transient("mlr-40", 10**5)
    loop = Loop(settings, Rig())
    length_s, true_hz = loop.played.length_s, rate_hz * (1 + ppm / 1e6)
    index = np.delete(
        np.arange(round(seconds * rate_hz)), round(loss_at_s * rate_hz) + np.arange(37)
    )
    time_s = index / true_hz - length_s - 0.0123
    sent = loop.sync_samples(np.arange(2 * loop.frames))
    sync = gain * synth.amplified(sent, rate_hz, time_s, **filters)
    one = synth.periodic(synth.wavelet_uv, loop.played, np.arange(loop.frames) / 48_000)
    eeg = synth.amplified(one, rate_hz, time_s, **filters) + 3e-4 * sync
    sync += np.random.default_rng(seed).normal(0, noise * sync.std(), len(sync))
    line = synth.pipeline(settings, synth.stream(rate_hz, timing="code", sync=1, own_clock=True))
    starts = []
    line.on_sweep = lambda sweep: starts.append(sweep.start)
    result = synth.feed(line, np.c_[eeg, sync])
    placed_s = np.interp(starts, np.arange(len(time_s)), time_s)
    errors_s = (placed_s + length_s / 2) % length_s - length_s / 2
    return result, errors_s


def by_stamps(seed, irregularity_s, ppm=100, loss=None):
    """A 40 Hz component of 1 µV, timed by stamps that stray by these amounts."""
    random = np.random.default_rng(seed)
    tone = {"carrier_hz": 1000, "modulation_hz": 40}
    settings = synth.protocol(
        kind="steady-state", sweep_s=2, sweeps=10**4, tones=[tone], analysis={"noise_bins": 10}
    )
    time_s = np.arange(len(irregularity_s)) / (256 * (1 + ppm / 1e6)) - 2
    stamps_s = 5000 + time_s + irregularity_s
    if loss:
        time_s, stamps_s = (np.delete(values, np.arange(*loss)) for values in (time_s, stamps_s))
    eeg = np.cos(2 * np.pi * 40 * time_s).astype(np.float32)[:, None]
    line = synth.pipeline(
        settings, synth.stream(256, timing="stamps", own_clock=True, delay_ms=None)
    )
    starts = []
    line.on_sweep = lambda sweep: starts.append(sweep.start + sweep.length / 2)
    for at in range(0, len(eeg), 128):
        block = Block(at, eeg[at : at + 128], stamps_s[at : at + 128])
        line.push(block)
        now_s = time_s[block.stop - 1]
        line.push(Tick(block.stop, 48_000 * now_s, 4000 + now_s + random.normal(0, 3e-4), -1000))
    errors_s = np.interp(starts, np.arange(len(time_s)), time_s) % 2 - 1
    return line.result(), errors_s


def muse_irregularity_s(run):
    stamps_s = synth.muse(run)[0]
    index = np.arange(len(stamps_s))
    return stamps_s - np.polyval(np.polyfit(index, stamps_s, 1), index)


def minutes_to_absent(name, runs, seed=0, step=4):
    """On the simulator with no response: when each run is first absent throughout; and the plan.

    Each channel is a run. It is judged every `step` sweeps, from when the protocol may stop.
    """
    protocol = synth.plain(name)
    rig = Rig().changed(
        eeg={"channels": {f"E{n}": n + 1 for n in range(runs)}}, simulator={"mode": "masked"}
    )
    source = SimulatedRig(Loop(protocol, rig), seed, fast=True)
    line = synth.pipeline(protocol, source.info, extent=Extent(obeys_rules=False))
    sweep_min, minutes = line.played.length_s / 60, np.full(runs, np.inf)
    is_open = np.ones(runs, bool)

    def look(_):
        if line.judged >= protocol.least_sweeps and (protocol.sweeps - line.judged) % step == 0:
            verdicts = line.result().verdicts.reshape(runs, -1)
            minutes[is_open & (verdicts == "absent").all(1)] = line.judged * sweep_min
            is_open[(verdicts != "undecided").all(1)] = False

    line.on_sweep = look
    while not line.ended and is_open.any():
        for item in source.read():
            line.push(item)
    return minutes, protocol.sweeps * sweep_min
