"""EEG for parallel tracks, made in the time domain."""

import numpy as np
import soundfile
from scipy import signal

import qsdlab
from qsdlab.core.kinds.registry import kind_of
from qsdlab.core.sequence.band_filter import band_gain

LEAD_S = 3


def pips(sweeps, **analysis):
    return qsdlab.load_protocol("parallel-abr").changed(sweeps=sweeps, analysis=analysis)


def onsets_s(protocol):
    """By track, from the start of the sound."""
    kind = kind_of(protocol)
    return {
        name: np.concatenate([n + in_sweep(n) for n in range(protocol.sweeps)])
        for name, in_sweep in kind.events(kind.played(50)).items()
    }


def overlapped(protocol, kernels, rate_hz):
    """A copy of each track's 48 kHz kernel at each of its onsets, as an amplifier samples it."""
    total = np.zeros((LEAD_S + protocol.sweeps + 1) * 48_000)
    for times_s, kernel in zip(onsets_s(protocol).values(), kernels, strict=True):
        for at in np.rint((LEAD_S + times_s) * 48_000).astype(int):
            total[at : at + len(kernel)] += kernel
    return signal.resample(total, len(total) * rate_hz // 48_000)


def filtered(kernel, band_hz, time_ms):
    spectrum = np.fft.rfft(kernel, 48_000) * band_gain(np.arange(24_001), band_hz)
    return np.interp(
        time_ms * 48, np.arange(-24_000, 24_000), np.fft.fftshift(np.fft.irfft(spectrum))
    )


def babble(path, seconds, seed, rate_hz=16_000):
    """Noise in bursts of about four a second, written as a sound file."""
    random = np.random.default_rng(seed)
    slow = signal.sosfilt(
        signal.butter(1, 5, fs=100, output="sos"), random.normal(size=100 * seconds)
    )
    gains = np.exp(signal.resample(slow / slow.std(), rate_hz * seconds))
    sound = gains * random.normal(size=len(gains))
    soundfile.write(path, 0.9 * sound / abs(sound).max(), rate_hz, "FLOAT")
    return str(path)


def write_brainvision(path, eeg_uv, rate_hz, names, markers):
    """Samples × channels, and (name, sample) pairs."""
    np.asarray(eeg_uv, "<f4").tofile(path.with_suffix(".eeg"))
    data = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{data}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / rate_hz}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\n" + "".join(f"Ch{n}={name},,1,µV\n" for n, name in enumerate(names, 1)),
        encoding="utf-8",
    )
    lines = [f"Mk{n}=Stimulus,{name},{at + 1},1,0\n" for n, (name, at) in enumerate(markers, 1)]
    head = "Brain Vision Data Exchange Marker File, Version 1.0"
    path.with_suffix(".vmrk").write_text(f"{head}\n{data}[Marker Infos]\n{''.join(lines)}")
    return path
