import numpy as np
import pytest

from qsdlab.core.stream.units import microvolts, scaled_unit, unit_doubt
from support import synth


@pytest.mark.parametrize(
    ("unit", "factor", "step_uv"),
    [
        ("microvolts", "0.100000", 0.1),
        ("microvolts", "0,5", 0.5),
        ("mV", "4.88e-5", 0.0488),
        ("microvolts", "", 1),
    ],
)
def test_a_scaling_factor_multiplies_the_unit(unit, factor, step_uv):
    assert microvolts(scaled_unit(unit, factor)) == pytest.approx(step_uv)


@pytest.mark.parametrize("factor", ["0", "-1", "nan", "inf", "auto"])
def test_a_senseless_scaling_factor_leaves_the_unit_unknown(factor):
    assert microvolts(scaled_unit("microvolts", factor)) is None


def eeg_uv(rms_uv, channels=1):
    return rms_uv * synth.pink(np.random.default_rng(0), 10_000, 1000, channels)


@pytest.mark.parametrize(("wrong_by", "said"), [(1e-6, "small"), (1e3, "large"), (1e6, "large")])
def test_eeg_in_a_wrong_unit_is_doubted(wrong_by, said):
    assert f"too {said}" in unit_doubt(wrong_by * eeg_uv(20), 1000)


@pytest.mark.parametrize("rms_uv", [0, 0.05, 20, 1000])
def test_a_possible_size_is_not_doubted_on_any_offset_and_drift(rms_uv):
    drift_uv = 2e5 + 3e4 * np.arange(10_000)[:, None] / 1000 if rms_uv else 0
    assert unit_doubt(eeg_uv(rms_uv) + drift_uv, 1000) == ""


def test_one_loose_electrode_casts_no_doubt_on_the_unit():
    assert unit_doubt(eeg_uv(20, 3) * [1, 1, 1e4], 1000) == ""


@pytest.mark.parametrize("run", [1, 2])
def test_real_eeg_is_not_doubted(data, run):
    assert unit_doubt(synth.muse(run)[1], 256) == ""


@pytest.mark.parametrize("block", [None, 37])
def test_a_result_carries_the_doubt(block):
    result = synth.analysed(synth.transient(), eeg_uv(2e-5), 1000, block, own_clock=True)
    assert any("unit may be wrong" in warning for warning in result.warnings)
