"""Steady-state responses, and Picton and John's artifacts from the simulator's physics."""

import numpy as np
import pytest

import qsdlab
from qsdlab.app.run.plan import open_source
from qsdlab.core.kinds.registry import played
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.hardware.simulator.waves import steady_uv
from support import synth

PAIRS = ((500, 80), (1000, 88), (2000, 96), (4000, 104))
QUIET = {"noise_uv": 0, "alpha_uv": 0, "mains_uv": 0, "bursts_per_min": 0}


def tones(kind="sam", pairs=PAIRS, sweep_s=4, sweeps=4, **more):
    listed = [
        {"type": kind, "carrier_hz": c, "modulation_hz": m, "level_db": -20} for c, m in pairs
    ]
    return synth.protocol(
        tones=listed, sweep_s=sweep_s, sweeps=sweeps, analysis={"noise_bins": 15}, **more
    )


def rig(rate_hz, **simulator):
    settings = {
        **QUIET,
        "mode": "masked",
        "pickup_uv": 10,
        "low_pass_hz": 300,
        "low_pass_db_per_octave": 6,
    }
    return Rig().changed(eeg={"rate_hz": rate_hz}, simulator=settings | simulator)


def run(protocol, rig, is_check=False, seed=0):
    source = open_source(Loop(protocol, rig), seed, True)
    line = synth.pipeline(protocol, source.info, is_check=is_check)
    while not line.ended:
        for item in source.read():
            line.push(item)
    return line.result()


def size_nv(result, hz):
    return abs(result.spectrum_nv[0, round(hz * result.sweep_s)])


def test_sam_at_500_hz_gives_false_responses_that_survive_masking_and_flip():
    sam, inverted = (run(tones(kind), rig(500, pickup_uv=100)) for kind in ("sam", "inverted-sam"))
    assert sam.detected.all()
    assert np.angle(-sam.vectors_nv / inverted.vectors_nv) == pytest.approx(0, abs=0.2)
    assert "would pass for a response" in sam.warnings[0]
    # Mixed with true responses, the mean of the two runs leaves those alone.
    heard = rig(500, pickup_uv=100, mode="subject")
    both = qsdlab.mean(run(tones(), heard), run(tones("inverted-sam", sweeps=8), heard, seed=1))
    true_nv = [1000 * steady_uv(voice, voice.level) for voice in Loop(tones(), heard).voices]
    assert abs(both.vectors_nv[0] - true_nv).max() < 8


@pytest.mark.parametrize(
    "setup", [rig(1280), rig(8000), rig(500, low_pass_db_per_octave=24, low_pass_hz=150)]
)
def test_a_higher_rate_or_a_steep_filter_removes_them(setup):
    # Our pick-up is as strong at 420 Hz as at 4 kHz, so the corner is below the paper's 250 Hz.
    assert run(tones(), rig(500)).amplitude_nv.max() > 50
    result = run(tones(), setup)
    assert not result.detected.any()
    assert result.amplitude_nv.max() < 10


@pytest.mark.parametrize(
    ("protocol", "rate_hz", "landed_hz"),
    [
        (tones(), 500, (80, 88, 96, 104)),
        (tones(), 1280, (56, 160, 192, 280, 500, 560)),
        (tones("beats"), 500, (40, 44, 48, 52)),
        (tones("alternating-sam"), 500, (40, 44, 48, 52, 120, 132, 144, 156)),
        (tones(pairs=[(1060, 88)]), 1000, (28, 60, 148)),
    ],
)
def test_artifacts_land_where_the_table_and_the_prediction_say(protocol, rate_hz, landed_hz):
    result = run(protocol, rig(rate_hz, pickup_uv=300))
    predicted_hz = {
        alias["alias_hz"] for alias in qsdlab.inspect(protocol, eeg_rate_hz=rate_hz)["aliases"]
    }
    assert set(landed_hz) <= predicted_hz
    assert min(size_nv(result, hz) for hz in landed_hz) > 30
    is_false = rate_hz == 500 and protocol.tones[0].type == "sam"
    assert any(alias.hits == "response" for alias in result.aliases) == is_false
    strong = abs(result.spectrum_nv[0]) > 0.03 * abs(result.spectrum_nv).max()
    assert set(result.frequency_hz[strong]) <= predicted_hz


def test_offered_remedies_work():
    protocol = tones(sweep_s=16, sweeps=1).changed(analysis={"noise_bins": 60})
    rate, shift, *kinds = qsdlab.inspect(protocol, eeg_rate_hz=500)["remedies"]
    assert kinds == ['use type = "alternating-sam"', 'use type = "beats"']
    moved = tones(pairs=[(c + int(shift.split()[-2]), m) for c, m in PAIRS])
    assert not run(moved, rig(500, pickup_uv=100)).detected.any()
    assert not run(tones(), rig(int(rate.split()[4]), pickup_uv=100)).detected.any()


@pytest.mark.parametrize("rate_hz", [8192, 16_000, 44_100, 48_000])
def test_vectors_come_back_unmoved_by_an_artifact_100_db_above_them(rate_hz):
    protocol = tones(pairs=[(c - 7, m) for c, m in PAIRS[:3]] + [(3900, 104)], sweeps=2)
    time_s = synth.run_times(played(protocol, 50), 2, rate_hz)
    vectors_nv = 50 * np.exp(1j * np.array([0.3, -2, 1.5, 3]))
    eeg = sum(
        (v / 1000 * np.exp(2j * np.pi * m * time_s)).real
        for v, (_, m) in zip(vectors_nv, PAIRS, strict=True)
    )
    # Beside the stimulus, tones just where our own decimation would fold them onto a response.
    folded_hz = [rate_hz / factor - 80 for factor in range(3, 16) if rate_hz / factor > 1000]
    artifact_hz = [
        t.carrier_hz + side * t.modulation_hz for t in protocol.tones for side in (-1, 0, 1)
    ]
    artifact = sum(
        np.sin(2 * np.pi * round(4 * hz) / 4 * time_s + hz) for hz in artifact_hz + folded_hz
    )
    result = synth.analysed(protocol, np.c_[eeg, eeg + 0.05 * 1e5 * artifact], rate_hz)
    assert abs(result.vectors_nv - vectors_nv).max() < 0.03 * 50


def test_on_noise_the_f_test_fires_one_time_in_twenty():
    protocol = tones(pairs=[(1030, 70 + 3 * n) for n in range(9)], sweeps=4, sweep_s=8)
    time_s = synth.run_times(played(protocol, 50), 4, 256)
    result = synth.analysed(
        protocol, synth.pink(np.random.default_rng(0), len(time_s), 256, 250), 256
    )
    assert (result.p_value < 0.05).mean() == pytest.approx(
        0.05, abs=2.5 * np.sqrt(0.05 * 0.95 / 2250)
    )
    assert result.detected.mean() < 0.05


CLICKS = synth.transient(sweeps=60).changed(stimulus={"polarity": "condensation", "level_db": -10})
NOISE = synth.protocol(kind="continuous", sweeps=8, sweep_s=4, stimulus={"level_db": -10})


@pytest.mark.parametrize(
    ("protocol", "setup", "verdict", "said"),
    [
        (tones(sweeps=60), rig(1280), "pass", "under"),
        (tones(sweeps=60), rig(500), "fail", "aliasing"),
        (tones(sweeps=60), rig(1280, rectified_uv=5), "fail", "modulation frequency itself"),
        (tones(sweeps=6), rig(1280, amplifier_noise_nv=300), "inconclusive", "Too noisy"),
        (
            tones(),
            rig(1280, amplifier_noise_nv=0, pickup_uv=0, drift_uv_per_s=0),
            "inconclusive",
            "dead",
        ),
        (
            tones(),
            rig(1280, amplifier_noise_nv=0.001, pickup_uv=0, offset_uv=0, drift_uv_per_s=0),
            "inconclusive",
            "dead",
        ),
        (tones(), rig(1280).changed(eeg={"full_scale_uv": 301}), "inconclusive", "clipped"),
        (CLICKS, rig(2560, pickup_uv=0), "pass", "under"),
        (CLICKS, rig(2560, pickup_uv=100), "fail", "alternating"),
        (
            CLICKS.changed(stimulus={"polarity": "alternating"}),
            rig(2560, pickup_uv=100),
            "pass",
            "under",
        ),
        (NOISE, rig(2560, pickup_uv=0), "pass", "under"),
        (NOISE, rig(2560, rectified_uv=100), "fail", "leakage"),
    ],
)
def test_the_short_circuit_verdicts(protocol, setup, verdict, said):
    found = run(protocol, setup.changed(simulator={"mode": "shorted"}), is_check=True).short_circuit
    assert found.verdict == verdict
    assert said in found.explanation


@pytest.mark.parametrize("kind", ["tone", "window"])
def test_an_artifact_at_the_limit_hardly_ever_passes(kind):
    protocol = (
        tones(pairs=[(1030, 88)], sweep_s=1, sweeps=20)
        if kind == "tone"
        else synth.transient(sweeps=20)
    )
    loop = played(protocol, 50)
    time_s = synth.run_times(loop, 20, 300)
    artifact = 0.005 * np.cos(2 * np.pi * 88 * time_s)
    if kind == "window":
        artifact = (
            0.02
            * synth.periodic(synth.wavelet_uv, loop, time_s)
            / synth.wavelet_uv(np.linspace(-0.02, 0.2, 999)).std()
        )
    verdicts = []
    for seed in range(40):
        line = synth.pipeline(protocol, synth.stream(300), is_check=True)
        verdicts.append(
            synth.feed(
                line, artifact + np.random.default_rng(seed).normal(0, 0.05, len(time_s))
            ).short_circuit.verdict
        )
    assert verdicts.count("pass") <= 2


def test_an_input_that_is_clipped_at_an_unstated_limit_never_passes():
    protocol = tones(pairs=[(1030, 88)], sweeps=12)
    time_s = synth.run_times(played(protocol, 50), 12, 1024)
    eeg = 0.02 * np.cos(2 * np.pi * 88 * time_s) + np.random.default_rng(0).normal(
        0, 0.1, len(time_s)
    )
    for offset_uv, verdict in ((0, "fail"), (100.1, "inconclusive")):
        line = synth.pipeline(protocol, synth.stream(1024), is_check=True)
        assert synth.feed(line, np.minimum(eeg + offset_uv, 100)).short_circuit.verdict == verdict


def test_no_arithmetic_turns_mains_into_a_response():
    a, b, c = (
        run(tones(pairs=[(1000, 50)]), rig(2560, mains_uv=5), seed=seed) for seed in range(3)
    )
    both = qsdlab.mean(qsdlab.mean(a, b), c)
    assert both.amplitude_nv[0, 0] > 5 * both.residual_noise_nv[0, 0]
    assert (both.p_value[0, 0], both.verdicts[0, 0]) == (1, "undecided")


def test_a_run_with_no_sweeps_cannot_stand_in_for_its_half_of_the_arithmetic():
    sam = run(tones(), rig(500, pickup_uv=100))
    empty = run(tones("inverted-sam").changed(analysis={"reject_uv": 1e-4}), rig(500))
    for both in (qsdlab.mean(sam, empty), qsdlab.difference(sam, empty)):
        assert (both.verdicts == "undecided").all()
        assert not both.amplitude_nv.any()
        assert "This is empty on" in both.warnings[-1]


def test_leakage_after_the_filter_gets_past_a_steep_one():
    steep = {"low_pass_db_per_octave": 24, "low_pass_hz": 150}
    tone = tones(pairs=[(1030, 80)])  # its carrier, half of a peak at -20 dB, lands at 30 Hz
    assert size_nv(run(tone, rig(500, **steep)), 30) < 5
    leaked = run(tone, rig(500, pickup_uv=0, leakage_uv=10, **steep))
    assert size_nv(leaked, 30) == pytest.approx(500, rel=0.02)
