"""Wang et al.'s experiment: exact onsets against onsets rounded to the EEG rate.

The error is RMS, in percent of the true response, over the whole loop. As in the paper, the SNR is
the RMS of one response over the RMS of the 1/f noise that is added to the overlapped sweep.
"""

from dataclasses import replace

import numpy as np

from qsdlab.core.analysis.results import Origin
from qsdlab.core.kinds.registry import played
from qsdlab.core.pipeline import Pipeline
from qsdlab.core.sequence.band_filter import band_gain
from support import synth

RATES_HZ = (1000, 2000, 3000, 5000, 9000, 15_000, 25_000)
SNRS_DB = (np.inf, 9.5, 0, -6)
BAND_HZ = (8, 122)
DRAWS = 10


def response_uv(time_s):
    waves = ((0.018, 0.003, -0.7), (0.030, 0.004, 1.1), (0.043, 0.0045, -0.8), (0.056, 0.005, 0.4))
    return sum(
        size * np.exp(-0.5 * ((time_s - at_s) / width_s) ** 2) for at_s, width_s, size in waves
    )


def errors(name, rate_hz, random):
    """(exact, rounded) × SNRs."""
    loop = played(synth.transient(name), 50)
    settings = synth.transient(name, 1, window_ms=(0, 1000 * loop.length_s), weighting=False)
    time_s = synth.run_times(loop, 1, rate_hz)
    clean = synth.overlapped(response_uv, loop, time_s)
    loop_s = np.arange(loop.frames) / 48_000
    frequency_hz = np.fft.rfftfreq(loop.frames, 1 / 48_000)
    truth = np.fft.irfft(
        np.fft.rfft(response_uv(loop_s)) * band_gain(frequency_hz, BAND_HZ), loop.frames
    )
    sizes = np.repeat(response_uv(loop_s).std() * 10 ** (-np.array(SNRS_DB) / 20), DRAWS)
    eeg = clean[:, None] + sizes * synth.pink(random, len(time_s), rate_hz, len(sizes))
    rounded = tuple(np.rint(np.array(loop.onsets) * rate_hz / 48_000) * 48_000 / rate_hz)
    found = []
    for onsets in (loop.onsets, rounded):
        line = Pipeline(
            Origin(settings), replace(loop, onsets=onsets), synth.stream(rate_hz, len(sizes))
        )
        result = synth.feed(line, eeg)
        true = np.interp(result.time_ms / 1000, loop_s, truth)
        found.append([100 * synth.error(wave, true) for wave in result.waveform_uv])
    return np.reshape(found, (2, len(SNRS_DB), DRAWS)).mean(2)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    table = np.array(
        [np.mean([errors(f"wang-{n}", hz, random) for n in (1, 2, 3, 4)], 0) for hz in RATES_HZ]
    )
    print(
        "| SNR (dB), exact / rounded | " + " | ".join(f"{hz // 1000} kHz" for hz in RATES_HZ) + " |"
    )
    for n, snr_db in enumerate(SNRS_DB):
        print(f"| {snr_db} | " + " | ".join(f"{a:.1f} / {b:.1f}" for a, b in table[:, :, n]) + " |")
