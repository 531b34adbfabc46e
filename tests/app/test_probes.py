"""Scaling an input from a known sine."""

from dataclasses import replace

import numpy as np
import pytest

from qsdlab import InputError
from qsdlab.app.run.probes import InputMeter
from qsdlab.core.settings.rig import Rig
from support.devices import wait_for

STATED_UV, SEEN_UV_PP, KNOWN_UV_PP = 1000, 40, 100
TRUE_UV = STATED_UV * KNOWN_UV_PP / SEEN_UV_PP


@pytest.fixture(scope="module")
def reading():
    quiet = {"noise_uv": 0, "alpha_uv": 0, "bursts_per_min": 0, "drift_uv_per_s": 0}
    eeg = {"full_scale_uv": STATED_UV, "rate_hz": 400}
    meter = InputMeter(Rig().changed(eeg=eeg, simulator=quiet | {"mains_uv": SEEN_UV_PP / 2}))
    meter.start()
    wait_for(lambda: meter.reading and len(meter.reading.recent_uv) > 250)
    meter.stop()
    assert meter.done.wait(5)
    return meter.reading


def test_the_input_is_scaled_from_a_known_sine(reading):
    assert reading.full_scale_uv(KNOWN_UV_PP) == pytest.approx(TRUE_UV, rel=0.01)


def test_a_balanced_source_puts_half_of_the_sine_on_each_input_of_a_pair(reading):
    info = replace(reading.info, montage={"Cz": [0, 1]})
    balanced = replace(reading, info=info, recent_uv=reading.recent_uv[:, :1] * [0.5, -0.5])
    assert balanced.full_scale_uv(KNOWN_UV_PP) == pytest.approx(TRUE_UV, rel=0.01)


@pytest.mark.parametrize("noise_uv", [0, 1])
def test_noise_or_silence_sets_no_scale(reading, noise_uv):
    noise = replace(reading, recent_uv=np.random.default_rng(0).normal(0, noise_uv, (400, 1)))
    with pytest.raises(InputError, match="clean sine"):
        noise.full_scale_uv(KNOWN_UV_PP)
