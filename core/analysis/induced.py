"""Noise that comes with the stimuli, and so is larger where a response is looked for.

The noise spectrum is a mean over all time. But a subject may blink or tense after each stimulus,
and the artifact of a train fills the windows of its own stimuli and leaves the pauses quiet.
"""

from itertools import pairwise

import numpy as np

from ..constants import Array

# For loops. A burst of muscle lasts some ms, so at higher rates the bursts run together.
SPARSE_PER_S = 100
PARTS = 4  # of the tested span, each with its own measure
_OWN_ARTIFACT_CYCLES = 2  # of the band's top: how long a stimulus's own artifact outlasts it
_BY_CHANCE = 2  # standard errors


def part_edges_s(stimulus_end_ms: float, test_ms: tuple[float, float], top_hz: float) -> Array:
    """The parts start after the stimulus's own artifact, since the test takes that out."""
    first_ms = max(stimulus_end_ms + 1000 * _OWN_ARTIFACT_CYCLES / top_hz, test_ms[0])
    return np.linspace(min(first_ms, sum(test_ms) / 2), test_ms[1], PARTS + 1) / 1000


def noise_factor(
    ratios: Array, onsets: Array, edges_s: Array, band_hz: tuple[float, float]
) -> Array:
    """On the noise's power: that of the noisiest part as far as it is beyond chance, or else 1.

    `ratios` is channels × parts, over the mean power; each is a mean over `onsets` stimuli.
    """
    # A part holds 2·bandwidth·time independent values after each onset.
    dof = np.maximum(onsets, 1) * max(1, 2 * (band_hz[1] - band_hz[0]) * (edges_s[1] - edges_s[0]))
    return np.asarray(np.fmax(1, ratios.max(1) / (1 + _BY_CHANCE * np.sqrt(2 / dof))))


def profile_factor(
    profile: Array, length_s: float, onsets: Array, edges_s: Array, band_hz: tuple[float, float]
) -> Array:
    """As `noise_factor`, from the noise's power at equal steps of a loop after its stimuli."""
    steps = np.floor(edges_s / length_s * profile.shape[1]).astype(int)
    parts = [np.arange(first, stop + 1) % profile.shape[1] for first, stop in pairwise(steps)]
    ratios = np.stack([profile[:, part].mean(1) for part in parts], 1)
    return noise_factor(ratios, onsets, edges_s, band_hz)
