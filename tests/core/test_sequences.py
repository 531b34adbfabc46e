import json
import tomllib

import numpy as np
import pytest

import qsdlab
from qsdlab.app.catalogue import protocol_paths
from qsdlab.app.run.plan import prepare
from qsdlab.core.sequence.files import LIBRARY, load_sequence
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stimuli.played import played

TABLE_1 = {
    "wang-1": (65, 1579.88, 11.95, 0.430, 0.999),
    "wang-2": (40, 995.03, 12.40, 0.502, 0.998),
    "wang-3": (40, 1005.58, 12.89, 0.485, 1.000),
    "wang-4": (40, 991.34, 12.61, 0.489, 0.998),
}


def recomputed(intervals_ms, band_hz):
    """Jitter, noise gain and smallest |Q|, from an FFT of the impulses as they are played."""
    frames = np.rint(np.array(intervals_ms) * 48).astype(int)
    impulses = np.zeros(frames.sum())
    impulses[np.cumsum(frames) - frames] = 1
    frequency_hz = np.fft.rfftfreq(len(impulses), 1 / 48_000).round(6)
    q = abs(np.fft.rfft(impulses))[(frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1])]
    return 100 * np.ptp(frames) / (frames.max() + frames.min()), np.sqrt(np.mean(q**-2)), q.min()


@pytest.mark.parametrize("name", TABLE_1)
def test_inspect_gives_table_1(cli, name):
    found = json.loads(cli("inspect", name, "--band", 8, 122, "--eeg-rate", 1000, "--json")[1])
    keys = {"count": 0, "length_ms": 2, "jitter_percent": 2, "noise_gain": 3, "min_q": 3}
    assert tuple(round(found[key], digits) for key, digits in keys.items()) == TABLE_1[name]
    assert 1.05 < found["gamma_t_percent"] < 1.3
    assert 8 < found["gamma_f_percent"] < 10.5
    faster = {
        hz: qsdlab.inspect(name, (8, 122), eeg_rate_hz=hz) for hz in range(3100, 25_000, 1300)
    }
    for key in ("gamma_t_percent", "gamma_f_percent"):
        slope = np.polyfit(np.log(list(faster)), np.log([f[key] for f in faster.values()]), 1)[0]
        assert slope == pytest.approx(-1, abs=0.15)


@pytest.mark.parametrize("path", sorted(LIBRARY.glob("*hz.toml")), ids=lambda path: path.stem)
def test_a_shipped_sequence_has_its_stated_figures(path):
    table = tomllib.loads(path.read_text())
    made, stated, intervals_ms = table["design"], table["figures"], table["intervals_ms"]
    jitter, gain, least = recomputed(intervals_ms, made["band_hz"])
    assert (jitter, gain, least) == pytest.approx(
        (stated["jitter_percent"], stated["noise_gain"], stated["min_q"]), abs=1e-4
    )
    assert jitter <= made["jitter_percent"] + 1e-9
    assert least >= 1
    assert (len(intervals_ms), sum(intervals_ms)) == pytest.approx(
        (stated["count"], stated["length_ms"]), abs=1e-3
    )
    assert sum(intervals_ms) / 1000 * made["mains_hz"] % 1 == pytest.approx(0.5, abs=1e-4)
    assert stated["rate_per_s"] == pytest.approx(made["rate_per_s"], rel=0.03)


def test_every_built_in_protocol_can_run_and_follows_the_mains(tmp_path):
    for name in protocol_paths():
        plan = prepare(qsdlab.load_protocol(name), Rig(), tmp_path)
        assert not plan.pipeline.warnings, name
    assert [played(qsdlab.load_protocol("mlr-40"), hz).frames for hz in (50, 60)] == [
        77_280,
        77_200,
    ]


def test_a_design_beats_the_published_one_as_played_and_is_repeatable(tmp_path):
    request = (40 / 0.99503, 0.99503, 12.4, (8, 122))
    found = qsdlab.design(*request, seed=3, effort=40, out=tmp_path / "s.toml")
    sequence = load_sequence(tmp_path / "s.toml")
    jitter, gain, least = recomputed(sequence.intervals_ms, (8, 122))
    assert (sequence.count, sequence.frames, found.problem) == (40, 47_761, "")
    assert jitter <= 12.4
    assert least >= 1
    assert gain < 0.46
    assert qsdlab.design(*request, seed=3, effort=40).sequence == sequence


def test_weighting_by_noise_favours_the_frequencies_where_it_is_strong(tmp_path):
    qsdlab.record("mlr-40", tmp_path / "run", sweeps=10, fast=True, seed=0)
    low = {
        noise: recomputed(
            qsdlab.design(40, 1, 12, (8, 122), noise=noise, effort=30).sequence.intervals_ms,
            (8, 13),
        )[1]
        for noise in ("white", "pink", tmp_path / "run")
    }
    assert max(low["pink"], low[tmp_path / "run"]) < low["white"]


def test_an_impossible_request_gives_its_best_and_says_what_to_relax(cli, tmp_path):
    words = ("--rate", 40, "--length", 0.5, "--jitter", 1, "--band", 2, 122, "--effort", 3)
    status, _, said = cli("design", *words, "--out", tmp_path / "s.toml")
    assert status == 1
    assert "NOT met" in said
    assert "more jitter" in said
    assert tomllib.loads((tmp_path / "s.toml").read_text())["design"]["meets_request"] is False
