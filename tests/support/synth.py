"""EEG made in the time domain, with none of the analysis's code, and a way to feed it in."""

import numpy as np
from scipy import signal

from qsdlab.app.catalogue import load_protocol
from qsdlab.app.run.variation import at_one_level
from qsdlab.core.analysis.results import Origin
from qsdlab.core.files.settings import protocol_from
from qsdlab.core.kinds.registry import played
from qsdlab.core.pipeline import Pipeline
from qsdlab.core.stream.blocks import Block, StreamInfo

from . import DATA


def protocol(**table):
    return protocol_from(table, "test")


def plain(name):
    """A built-in protocol. A search becomes one run at its first level."""
    loaded = load_protocol(name)
    return at_one_level(loaded, loaded.search.start_db) if loaded.search else loaded


def transient(sequence="wang-2", sweeps=8, stop=None, **analysis):
    sequence = {"name": sequence} if isinstance(sequence, str) else sequence
    analysis = {"band_hz": (8, 122), "window_ms": (-20, 200), **analysis}
    return protocol(sweeps=sweeps, sequence=sequence, analysis=analysis, stop=stop or {})


def wavelet_uv(time_s):
    """A response that lies within 16 to 90 Hz and within 0 to 150 ms."""
    after_s = time_s - 0.075
    return np.exp(-0.5 * (after_s / 0.016) ** 2) * np.sin(2 * np.pi * 52 * after_s + 0.4)


def overlapped(response, loop, time_s, lasts_s=0.2):
    """Adds one copy of `response` for each stimulus. Times count from the first sweep's start."""
    eeg = np.zeros(len(time_s))
    first, last = (int(np.floor(t / loop.length_s)) for t in (time_s[0] - lasts_s, time_s[-1]))
    for sweep in range(first, last + 2):
        for onset in loop.onsets:
            at_s = sweep * loop.length_s + onset / 48_000
            start, stop = np.searchsorted(time_s, (at_s - 0.02, at_s + lasts_s))
            eeg[start:stop] += response(time_s[start:stop] - at_s)
    return eeg


def periodic(response, loop, time_s):
    """The same for long runs: one sweep is added up, then read again and again."""
    grid_s = np.linspace(0, loop.length_s, loop.frames + 1)
    return np.interp(time_s % loop.length_s, grid_s, overlapped(response, loop, grid_s))


def run_times(loop, sweeps, rate_hz, extra_s=0.5):
    lead_s = loop.lead_frames / 48_000
    return (
        np.arange(round((lead_s + sweeps * loop.length_s + extra_s) * rate_hz)) / rate_hz - lead_s
    )


def pink(random, count, rate_hz, channels=1):
    """Samples × channels of 1/f noise with an RMS of 1."""
    frequency_hz = np.fft.rfftfreq(count, 1 / rate_hz)
    white = np.fft.rfft(random.standard_normal((channels, count)))
    noise = np.fft.irfft(white / np.sqrt(np.maximum(frequency_hz, 0.5)), count)
    return (noise / noise.std(1, keepdims=True)).T


def stream(rate_hz, channels=1, **more):
    names = [f"E{n + 1}" for n in range(channels)]
    settings = {"timing": "shared", "delay_ms": 0.0, "mains_hz": 50, **more}
    inputs = names + ["Sync"] * (settings.get("sync") is not None)
    return StreamInfo(rate_hz, inputs, {name: [n] for n, name in enumerate(names)}, **settings)


def pipeline(settings, info, **options):
    return Pipeline(Origin(settings), played(settings, info.mains_hz or 50), info, **options)


def feed(line, eeg, block=None, start=0):
    eeg = np.asarray(eeg, np.float32).reshape(len(eeg), -1)
    block = block or len(eeg)
    for at in range(0, len(eeg), block):
        line.push(Block(start + at, eeg[at : at + block]))
    return line.result()


def analysed(settings, eeg, rate_hz, block=None, **more):
    channels = 1 if np.ndim(eeg) == 1 else eeg.shape[1]
    return feed(pipeline(settings, stream(rate_hz, channels, **more)), eeg, block)


def error(found, truth):
    """RMS error as a part of the truth's RMS."""
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def amplified(sound, rate_hz, time_s, low_pass_hz, high_pass_hz=0.1, linear_phase=False):
    """One period of 48 kHz sound through analogue filters, sampled at these times."""
    radians = 2 * np.pi * np.fft.rfftfreq(len(sound), 1 / 48_000)
    gain = signal.freqs(*signal.butter(4, 2 * np.pi * low_pass_hz, analog=True), radians)[1]
    gain = (
        (abs(gain) if linear_phase else gain)
        * 1j
        * radians
        / (1j * radians + 2 * np.pi * high_pass_hz)
    )
    heard = np.fft.irfft(np.fft.rfft(sound) * gain, len(sound))
    return np.interp(
        time_s * 48_000 % len(sound), np.arange(len(sound) + 1), np.r_[heard, heard[0]]
    )


def muse(run):
    """Stamps, and four channels of real EEG at 256 Hz."""
    table = np.loadtxt(DATA / "muse-eeg" / f"run-{run}.csv", delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1:5]
