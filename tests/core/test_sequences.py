import json
import tomllib
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import optimize, signal

import qsdlab
from qsdlab.app.catalogue import protocol_paths
from qsdlab.app.run.plan import prepare
from qsdlab.core.kinds.registry import played
from qsdlab.core.sequence.band_filter import least_q
from qsdlab.core.sequence.cost import Cost, Stage
from qsdlab.core.sequence.files import LIBRARY, load_sequence
from qsdlab.core.settings.rig import Rig

BAND_HZ = (8, 122)
TABLE_1_DIGITS = {"count": 0, "length_ms": 2, "jitter_percent": 2, "noise_gain": 3, "min_q": 3}
TABLE_1 = {
    "wang-1": (65, 1579.88, 11.95, 0.430, 0.999),
    "wang-2": (40, 995.03, 12.40, 0.502, 0.998),
    "wang-3": (40, 1005.58, 12.89, 0.485, 1.000),
    "wang-4": (40, 991.34, 12.61, 0.489, 0.998),
}
WANG_2_REQUEST = (40 / 0.99503, 0.99503, 12.4, BAND_HZ)
DESIGNED = sorted(path.stem for path in LIBRARY.glob("*hz.toml"))
HOLDING_EDGES = [name for name in DESIGNED if "-v2-" in name or "-wide-" in name]
EDGE = signal.windows.blackmanharris(20_001)[:10_001]


class Figures(NamedTuple):
    jitter_percent: float
    noise_gain: float
    min_q: float
    edge_q_ratio: float


def filter_gain(frequency_hz, band_hz):
    """The filter of a wide band, from SciPy's window and none of the designer's code."""
    low_hz, high_hz = band_hz
    position = np.linspace(0, 1, len(EDGE))
    position -= np.interp(np.sqrt(0.5), EDGE, position)
    rising = np.interp((frequency_hz - low_hz) / (0.8 * low_hz), position, EDGE)
    return rising * np.interp((high_hz - frequency_hz) / (0.5 * high_hz), position, EDGE)


def recomputed(intervals_ms, band_hz):
    """The figures, from a plain FFT of the impulses as they are played."""
    frames = np.rint(np.array(intervals_ms) * 48).astype(int)
    impulses = np.zeros(frames.sum())
    impulses[np.cumsum(frames) - frames] = 1
    frequency_hz = np.fft.rfftfreq(len(impulses), 1 / 48_000).round(6)
    q, gain = abs(np.fft.rfft(impulses)), filter_gain(frequency_hz, band_hz)
    in_band = (frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1])
    in_edge = (gain >= 0.01) & ~in_band
    return Figures(
        jitter_percent=100 * np.ptp(frames) / (frames.max() + frames.min()),
        noise_gain=np.sqrt(np.mean(q[in_band] ** -2)),
        min_q=q[in_band].min(),
        edge_q_ratio=(q[in_edge] / (np.sqrt(2) * gain[in_edge])).min(),
    )


@pytest.mark.parametrize("name", TABLE_1)
class TestTable1:
    def test_inspect_gives_its_figures(self, cli, name):
        _, printed, _ = cli("inspect", name, "--band", *BAND_HZ, "--json")
        found = json.loads(printed)
        rounded = {key: round(found[key], digits) for key, digits in TABLE_1_DIGITS.items()}
        assert rounded == dict(zip(TABLE_1_DIGITS, TABLE_1[name], strict=True))

    @pytest.mark.parametrize(
        ("key", "least", "most"), [("gamma_t_percent", 1.05, 1.3), ("gamma_f_percent", 8, 10.5)]
    )
    def test_the_rounding_errors_at_1_khz(self, cli, name, key, least, most):
        _, printed, _ = cli("inspect", name, "--band", *BAND_HZ, "--eeg-rate", 1000, "--json")
        assert least < json.loads(printed)[key] < most

    def test_the_rounding_errors_fall_as_one_over_the_eeg_rate(self, name):
        rates_hz = range(3100, 25_000, 1300)
        found = [qsdlab.inspect(name, BAND_HZ, eeg_rate_hz=hz) for hz in rates_hz]
        errors = [[each["gamma_t_percent"], each["gamma_f_percent"]] for each in found]
        slopes, _ = np.polyfit(np.log(rates_hz), np.log(errors), 1)
        assert slopes == pytest.approx(-1, abs=0.15)


class Shipped(NamedTuple):
    request: dict
    stated: dict
    intervals_ms: list
    found: Figures


@cache
def shipped(name):
    table = tomllib.loads((LIBRARY / f"{name}.toml").read_text())
    found = recomputed(table["intervals_ms"], table["design"]["band_hz"])
    return Shipped(table["design"], table["figures"], table["intervals_ms"], found)


@pytest.mark.parametrize("name", DESIGNED)
class TestAShippedSequence:
    def test_has_its_stated_figures(self, name):
        sequence = shipped(name)
        for key in ("jitter_percent", "noise_gain", "min_q"):
            assert getattr(sequence.found, key) == pytest.approx(sequence.stated[key], abs=1e-4)

    def test_has_its_stated_size(self, name):
        sequence = shipped(name)
        assert len(sequence.intervals_ms) == sequence.stated["count"]
        assert sum(sequence.intervals_ms) == pytest.approx(sequence.stated["length_ms"], abs=1e-3)

    def test_meets_its_request(self, name):
        request, stated, _, found = shipped(name)
        assert found.jitter_percent <= request["jitter_percent"] + 1e-9
        assert found.min_q >= 1
        assert stated["rate_per_s"] == pytest.approx(request["rate_per_s"], rel=0.03)

    def test_cancels_mains(self, name):
        sequence = shipped(name)
        cycles = sum(sequence.intervals_ms) / 1000 * sequence.request["mains_hz"]
        assert cycles % 1 == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("name", HOLDING_EDGES)
def test_a_v2_sequence_holds_q_through_the_filters_edges_as_it_states(name):
    sequence = shipped(name)
    assert sequence.found.edge_q_ratio >= 1
    assert sequence.found.edge_q_ratio == pytest.approx(sequence.stated["edge_q_ratio"], rel=1e-3)


def test_every_first_design_has_a_v2():
    successors = {name.replace("-v2-", "-") for name in HOLDING_EDGES if "-v2-" in name}
    assert successors == set(DESIGNED) - set(HOLDING_EDGES)


def test_inspect_shows_that_a_first_design_collapses_in_an_edge(cli):
    _, printed, _ = cli("inspect", "a-wave-40")
    row = next(line for line in printed.splitlines() if "edges" in line)
    assert f"{shipped('a-wave-40-50hz').found.edge_q_ratio:.2f}" in row


def test_the_least_q_is_one_in_the_band_and_follows_the_filter_outside():
    frequency_hz = np.linspace(0, 200, 801)
    expected = np.minimum(1, np.sqrt(2) * filter_gain(frequency_hz, BAND_HZ))
    np.testing.assert_allclose(least_q(frequency_hz, BAND_HZ), expected, atol=1e-4)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_only_the_built_in_protocols_that_mains_locks_to_are_warned_about(tmp_path, mains_hz):
    warned = [
        name
        for name in protocol_paths()
        if prepare(qsdlab.load_protocol(name), Rig(mains_hz=mains_hz), tmp_path).pipeline.warnings
    ]
    assert warned == ["abr-9.6", "abr-40"]


@pytest.mark.parametrize(("mains_hz", "frames"), [(50, 77_280), (60, 77_200)])
def test_a_built_in_protocols_loop_follows_the_mains(mains_hz, frames):
    assert played(qsdlab.load_protocol("mlr-40"), mains_hz).frames == frames


def test_the_costs_gradient_is_that_of_finite_differences():
    cost = Cost(40, 48_000, BAND_HZ, lambda frequency_hz: 1 / frequency_hz)
    offsets = np.random.default_rng(0).uniform(-1, 1, 40)
    stage = Stage(penalty=100, softening=0.04)
    expected = optimize.approx_fprime(offsets, lambda at: cost.smooth(at, 0.12, stage)[0])
    np.testing.assert_allclose(cost.smooth(offsets, 0.12, stage)[1], expected, atol=1e-4)


@pytest.fixture(scope="module")
def design_path(tmp_path_factory):
    return tmp_path_factory.mktemp("design") / "s.toml"


@pytest.fixture(scope="module")
def design(design_path):
    return qsdlab.design(*WANG_2_REQUEST, seed=3, effort=40, out=design_path)


class TestADesignLikeWang2:
    @pytest.fixture
    def saved(self, design, design_path):
        return load_sequence(design_path)

    @pytest.fixture
    def found(self, saved):
        return recomputed(saved.intervals_ms, BAND_HZ)

    def test_reports_no_problem(self, design):
        assert design.problem == ""

    def test_has_the_requested_size(self, saved):
        assert saved.count == 40
        assert saved.frames == 47_761

    def test_keeps_to_the_jitter(self, found):
        assert found.jitter_percent <= 12.4

    def test_holds_q_in_the_band(self, found):
        assert found.min_q >= 1

    def test_holds_q_in_the_edges(self, found):
        assert found.edge_q_ratio >= 1

    def test_beats_the_published_noise_gain(self, found):
        assert found.noise_gain < 0.46

    def test_is_repeatable(self, saved):
        assert qsdlab.design(*WANG_2_REQUEST, seed=3, effort=40).sequence == saved


def test_weighting_by_noise_favours_the_frequencies_where_it_is_strong(tmp_path):
    def low_gain(noise):
        sequence = qsdlab.design(40, 1, 12, BAND_HZ, noise=noise, effort=30).sequence
        return recomputed(sequence.intervals_ms, (8, 13)).noise_gain

    qsdlab.record("mlr-40", tmp_path / "run", sweeps=10, fast=True, seed=0)
    assert max(low_gain("pink"), low_gain(tmp_path / "run")) < low_gain("white")


class TestAnImpossibleRequest:
    @pytest.fixture
    def ended(self, cli, tmp_path):
        words = ("--rate", 40, "--length", 0.5, "--jitter", 1, "--band", 2, 122, "--effort", 3)
        return cli("design", *words, "--out", tmp_path / "s.toml")

    def test_fails_and_says_what_to_relax(self, ended):
        status, _, said = ended
        assert status == 1
        assert "NOT met" in said
        assert "more jitter" in said

    def test_is_saved_as_not_met(self, ended, tmp_path):
        assert tomllib.loads((tmp_path / "s.toml").read_text())["design"]["meets_request"] is False


def test_a_design_that_holds_the_band_but_not_the_edges_says_so():
    # So little jitter leaves |Q| only at the rate itself, the one harmonic in this band.
    found = qsdlab.design(40, 1, 0.1, (39.1, 40.9), effort=2)
    assert found.measures.min_q >= 1
    assert "filter's edges" in found.problem
