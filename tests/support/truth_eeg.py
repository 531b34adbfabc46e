"""EEG for the truth table, made with none of the analysis's code and none of the simulator's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, signal

from qsdlab.core.playback.loop import Loop
from qsdlab.core.sequence.band_filter import band_gain
from qsdlab.core.settings.rig import Rig

AUDIO_HZ = 48_000
MAINS_HZ = 50
RESPONSES = ("none", "early", "late", "narrow", "broad", "near the bound", "large")
NOISE_TROUBLES = ("none", "restless", "mains", "heartbeat")
LOCKED_TROUBLES = ("symmetric artifact", "asymmetric artifact", "microphonic", "late reflex")
ARTIFACT_UV = 10  # at its peak, before the analysis's filter
ASYMMETRY = 0.03


def wave(time_s, at_s, width_s, hz):
    """A burst of a few cycles under a Gaussian."""
    after_s = time_s - at_s
    return np.exp(-0.5 * (after_s / width_s) ** 2) * np.cos(2 * np.pi * hz * after_s + 0.7)


@dataclass
class Subject:
    """Makes signals that are locked to one protocol's loop, sampled at `time_s`."""

    protocol: object
    rate_hz: float
    time_s: np.ndarray  # from the start of the first sweep

    @cached_property
    def loop(self):
        return Loop(self.protocol, Rig())

    @cached_property
    def lag_s(self):
        return np.arange(self.loop.frames) / AUDIO_HZ

    def sampled(self, period):
        """A periodic 48 kHz signal, behind an anti-alias filter."""
        hz = fft.rfftfreq(len(period), 1 / AUDIO_HZ)
        kept = fft.irfft(fft.rfft(period) * np.clip((0.5 - hz / self.rate_hz) / 0.04, 0, 1))
        places = self.time_s * AUDIO_HZ % len(period)
        return np.interp(places, np.arange(len(kept) + 1), np.r_[kept, kept[0]])

    def evoked(self, kernel, sizes=1.0):
        """One copy of `kernel` for each stimulus, or its convolution with the modulator."""
        played = self.loop.played
        if played.modulator_db is not None:
            level_db = signal.resample(played.modulator_db, played.frames)
            whole = signal.fftconvolve(np.tile(level_db, 2), kernel)[played.frames :]
            return self.sampled(whole[: played.frames] * 60 / AUDIO_HZ)
        period = np.zeros(played.frames)
        for onset, size in np.broadcast(played.onsets, sizes):
            period += size * np.roll(kernel, onset)
        return self.sampled(period)

    def filtered(self, kernel, time_ms):
        """What the analysis should give: the kernel through the band filter, with no overlap."""
        size = 4 * max(len(kernel), AUDIO_HZ)
        band_hz = self.protocol.analysis.band_hz
        spectrum = fft.rfft(kernel, size) * band_gain(fft.rfftfreq(size, 1 / AUDIO_HZ), band_hz)
        if self.bandwidth_hz < np.inf:  # a modulator drives nothing above that
            spectrum[round(self.bandwidth_hz * size / AUDIO_HZ) :] = 0
        around = np.roll(fft.irfft(spectrum), size // 2)
        return np.interp(time_ms * AUDIO_HZ / 1000, np.arange(size) - size // 2, around)

    def kernel(self, name):
        """A response's shape, scaled to the protocol's band and window."""
        (low_hz, high_hz), end_s = self.protocol.analysis.band_hz, self.window_end_s
        high_hz = min(high_hz, self.bandwidth_hz)
        usual_hz = np.sqrt(low_hz * high_hz)
        at_s, cycles, hz = {
            "early": (4.5 / high_hz, 0.5, 0.4 * high_hz),
            "late": (end_s - 1.2 / usual_hz, 0.4, 1.5 * usual_hz),
            "narrow": (0.6 * end_s, 0.6, 0.6 * high_hz),
            "broad": (0.5 * end_s, 2.4 * low_hz * end_s / 7, 2.4 * low_hz),
        }.get(name, (min(0.45 * end_s, 4 / usual_hz), 0.35, usual_hz))
        return wave(self.lag_s, at_s, cycles / hz, hz)

    def broadband_kernel(self):
        """Waves that grow later and wider, from the top of the band to under its lower limit."""
        low_hz, high_hz = self.protocol.analysis.band_hz
        widths_s = np.geomspace(0.15 / high_hz, min(0.12 / low_hz, self.window_end_s / 10), 7)
        bumps = [(-1) ** n * wave(self.lag_s, 6 * w, w, 0) for n, w in enumerate(widths_s)]
        return np.sum(bumps, 0)

    @property
    def window_end_s(self):
        return self.protocol.analysis.window_ms[1] / 1000

    @property
    def bandwidth_hz(self):
        return getattr(self.protocol.stimulus, "bandwidth_hz", np.inf)

    @property
    def is_brief(self):
        return bool(self.loop.played.onsets)

    def sound(self):
        return self.loop.render(0, 2 * self.loop.frames).sum(1, dtype=float)

    def picked_up(self, random, form):
        """`form` of the sound, through a Bessel amplifier whose corners are drawn by chance."""
        sound = self.sound()
        low_hz, high_hz = self.protocol.analysis.band_hz or (20, 300)
        corners_hz = (random.uniform(0.1, 1) * low_hz, random.uniform(1, 2) * max(high_hz, 35))
        s = 2j * np.pi * fft.rfftfreq(len(sound), 1 / AUDIO_HZ)
        top, bottom = signal.bessel(3, 2 * np.pi * corners_hz[1], analog=True, norm="mag")
        gain = np.polyval(top, s) / np.polyval(bottom, s) * s / (s + 2 * np.pi * corners_hz[0])
        heard = fft.irfft(fft.rfft(form(sound / abs(sound).max())) * gain)
        return self.sampled(heard)

    def locked_trouble(self, random, name, size_uv):
        """`size_uv` is the size under which a response counts as absent."""
        if name == "microphonic":  # it follows the sound, a little later, and rings
            ringing = wave(np.arange(288) / AUDIO_HZ, 0.002, 0.0007, 1000)
            if self.protocol.sounds[0].type == "pulse":
                return np.zeros(len(self.time_s))  # a flash or a shock has none
            return 2 * self.picked_up(random, lambda x: _circular(x, ringing))
        if name == "late reflex":
            if not hasattr(self.protocol.analysis, "window_ms"):
                return np.zeros(len(self.time_s))  # in a steady state, it is a response
            hz = np.sqrt(np.prod(self.protocol.analysis.band_hz))
            at_s = self.window_end_s + 2.5 / hz
            return 10 * size_uv * self.evoked(wave(self.lag_s, at_s, 0.5 / hz, hz))
        rectified = ASYMMETRY if name == "asymmetric artifact" else 0
        artifact = self.picked_up(random, lambda x: x + rectified * abs(x))
        # A steady sound is mostly filtered out; a brief one is scaled to what gets through.
        return ARTIFACT_UV * artifact / (abs(artifact).max() if self.is_brief else 1)


@dataclass
class ParallelSubject(Subject):
    """The sound never repeats, so one period is the whole run with silence after it.

    What is not locked to a track's onsets averages away like noise, and is scaled like it.
    """

    noise_scale: float = 1.0

    @cached_property
    def sound_frames(self):
        return int(self.time_s[-1] + 1) * AUDIO_HZ

    def period(self, sound):
        return np.r_[sound, np.zeros(4 * AUDIO_HZ)]

    @cached_property
    def impulses(self):
        kind, total = self.loop.kind, np.zeros(self.sound_frames)
        sweeps = range(self.sound_frames // AUDIO_HZ)
        for onsets_s in kind.events(self.loop.played).values():
            places = np.concatenate([n + onsets_s(n) for n in sweeps]) * AUDIO_HZ
            np.add.at(total, np.rint(places).astype(int), 1)
        for second in kind.regressors(self.loop.played).values():
            level_db = np.concatenate([second(n) for n in sweeps])
            total += signal.resample(level_db, len(total)) * 60 / AUDIO_HZ
        return total

    @property
    def bandwidth_hz(self):
        return np.inf if self.is_brief else self.protocol.tracks[0].bandwidth_hz

    @property
    def is_brief(self):
        return self.protocol.tracks[0].has_onsets

    def evoked(self, kernel, sizes=1.0):
        period = self.period(self.impulses)
        return self.sampled(signal.oaconvolve(period, kernel)[: len(period)])

    def sound(self):
        return self.period(self.loop.render(0, self.sound_frames).sum(1, dtype=float))

    def locked_trouble(self, random, name, size_uv):
        if name == "asymmetric artifact":
            artifact = self.picked_up(random, lambda x: self.noise_scale * x + ASYMMETRY * abs(x))
            return ARTIFACT_UV * artifact
        return self.noise_scale * super().locked_trouble(random, name, size_uv)


def _circular(sound, kernel):
    ringing = fft.irfft(fft.rfft(sound) * fft.rfft(kernel, len(sound)))
    return ringing / abs(ringing).max()


def background(random, count, rate_hz, runs):
    """Runs × samples: 1/f noise of 1.9 µV per e-fold, 3 µV of alpha, and amplifier noise."""
    size = fft.next_fast_len(count, real=True)
    hz = fft.rfftfreq(size, 1 / rate_hz)
    density = 3.5 / np.hypot(hz, 1) + 9 / np.pi * 0.8 / (0.64 + (hz - 10.3) ** 2) + 1e-4
    white = fft.rfft(random.standard_normal((runs, size), np.float32))
    return fft.irfft(white * np.sqrt(density * rate_hz / 2).astype(np.float32))[:, :count]


def restless(random, eeg, rate_hz):
    """For about a sixth of the time, in spells of 0.3 to 3 s, the noise is up to 8 times larger."""
    for row in eeg:
        for _ in range(random.poisson(len(row) / rate_hz / 10)):
            start, count = random.integers(len(row)), round(random.uniform(0.3, 3) * rate_hz)
            spell = row[start : start + count]
            spell *= 1 + random.uniform(2, 7) * signal.windows.tukey(count, 0.3)[: len(spell)]
    return eeg


def wandering_mains(random, time_s, rate_hz):
    """5 µV, with odd harmonics of 1/n and even ones of 0.3/n, within 0.02 Hz of its frequency."""
    knots_s = np.arange(time_s[0], time_s[-1] + 10, 10)
    off_hz = np.clip(
        random.uniform(-0.01, 0.01) + random.normal(0, 0.005, len(knots_s)).cumsum(), -0.02, 0.02
    )
    cycles = np.cumsum(MAINS_HZ + np.interp(time_s, knots_s, off_hz)) / rate_hz
    turn = np.linspace(0, 2 * np.pi, 16_384, endpoint=False)
    numbers = range(1, int(0.45 * rate_hz / MAINS_HZ) + 1)
    shape = sum(
        (1 if n % 2 else 0.3) / n * np.sin(n * turn + random.uniform(0, 7)) for n in numbers
    )
    return 5 * shape[(cycles % 1 * len(turn)).astype(int)]


def heartbeat(random, count, rate_hz):
    """A QRS complex of 20 µV and its T wave, at 55 to 90 a minute."""
    lag_s = np.arange(round(0.45 * rate_hz)) / rate_hz
    beat = 20 * wave(lag_s, 0.05, 0.012, 14) + 5 * wave(lag_s, 0.3, 0.04, 0)
    gaps_s = 60 / random.uniform(55, 90) * random.normal(1, 0.04, int(2 * count / rate_hz))
    starts = np.rint(gaps_s.cumsum() * rate_hz).astype(int)
    eeg = np.zeros(count + len(beat))
    for start in starts[starts < count]:
        eeg[start : start + len(beat)] += beat
    return eeg[:count]
