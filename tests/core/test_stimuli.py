"""The rendered sound, measured from the WAV file."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import qsdlab
from qsdlab import InputError
from qsdlab.core.kinds.steady.sound import components
from qsdlab.core.playback.exposure import a_weighting, exposure
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from qsdlab.core.stimuli import sync
from support.synth import protocol

SLOW = {"intervals_ms": [40, 60]}
READINGS = {"left": {500: 100, 1000: 104, 4000: 96}, "right": {500: 110, 1000: 110, 4000: 110}}
CALIBRATED = Rig().changed(
    calibration={
        "device": "",
        "transducer": "",
        "date": "2026-01-05",
        "points": [
            {"ear": ear, "frequency_hz": hz, "level_db_fs": -20, "reading_db_spl": db - 20}
            for ear, by_hz in READINGS.items()
            for hz, db in by_hz.items()
        ],
        "references_db": {"1000": 5.5, "Click": 33},
    }
)


@pytest.fixture
def rendered(tmp_path):
    def render(rig=None, with_sync=False, **table):
        qsdlab.render(protocol(**table), tmp_path / "loop.wav", rig, sync=with_sync)
        about = soundfile.info(tmp_path / "loop.wav")
        assert (about.samplerate, about.subtype) == (48_000, "FLOAT")
        return soundfile.read(tmp_path / "loop.wav")[0]

    return render


def test_clicks_keep_their_area_and_alternate_by_sweep(rendered):
    sound = rendered(sequence=SLOW, stimulus={"level_db": -20, "ear": "right"})
    assert sound.shape == (9600, 2)
    assert not sound[:, 0].any()
    assert np.flatnonzero(sound[:4800, 1]).tolist() == [*range(5), *range(1920, 1925)]
    assert sound[:100, 1].sum() == pytest.approx(0.1 * 4.8)
    np.testing.assert_array_equal(sound[4800:], -sound[:4800])


def test_a_chirp_follows_the_cochlear_delay_ends_at_zero_and_wraps(rendered):
    stimulus = {"type": "chirp", "chirp_hz": (100, 10_000), "polarity": "rarefaction"}
    sound = rendered(sequence={"intervals_ms": [100]}, stimulus=stimulus)[:, 0]
    assert not sound[:4200].any()
    spectrum = np.fft.rfft(sound)
    lead_ms = np.angle(spectrum[1:] / spectrum[:-1]) / (2 * np.pi * 10) * 1000
    end_ms = 17.567 * (1 + 60.46) ** -1.087908 - 0.094
    for hz, published_ms in ((500, 3.77), (1000, 2.01), (4000, 0.43)):
        near = slice(int(0.09 * hz), int(0.11 * hz))
        assert lead_ms[near].mean() == pytest.approx(published_ms - end_ms, abs=0.1)
    assert np.ptp(20 * np.log10(abs(spectrum[30:600]))) < 4


def test_a_wrapped_stimulus_keeps_its_own_polarity(rendered):
    sound = rendered(
        sequence={"intervals_ms": [46, 4]}, stimulus={"type": "pip", "carrier_hz": 1100}
    )[:, 0]
    alone = rendered(sequence={"intervals_ms": [50]}, stimulus={"type": "pip", "carrier_hz": 1100})[
        :, 0
    ]
    np.testing.assert_allclose(sound, alone + np.roll(alone, 46 * 48), atol=1e-7)


def test_a_wav_stimulus_is_resampled_and_pulses_get_their_own_channel(rendered, tmp_path):
    burst = np.hanning(441) * np.sin(2 * np.pi * 3000 * np.arange(441) / 44_100)
    soundfile.write(tmp_path / "burst.wav", np.c_[burst, burst] / 3, 44_100)
    sound = rendered(sequence=SLOW, stimulus={"type": "file", "file": str(tmp_path / "burst.wav")})
    assert abs(np.fft.rfft(sound[:960, 0])).argmax() * 50 == 3000
    assert abs(sound).max() == pytest.approx(10**-1.5)
    pulses = rendered(sequence=SLOW, stimulus={"type": "pulse", "level_db": 0})
    assert not pulses[:, :2].any()
    assert pulses[:, 2].sum() == 2 * 48


@pytest.mark.parametrize("kind", ["sam", "inverted-sam", "alternating-sam", "beats"])
def test_tones_hold_the_components_that_are_predicted(rendered, kind):
    table = {
        "kind": "steady-state",
        "sweep_s": 2,
        "tones": [{"type": kind, "carrier_hz": 2000.2, "modulation_hz": 87.9, "level_db": 0}],
    }
    sound = rendered(**table)[:, 0]
    tone = Loop(protocol(**table), Rig()).voices[0].level
    assert (tone.carrier_hz, tone.modulation_hz) == (2000, 88)
    expected = np.zeros(48_001)
    for hz, size in components(tone):
        expected[round(2 * hz)] = size
    np.testing.assert_allclose(abs(np.fft.rfft(sound)) / 48_000, expected, atol=2e-4)
    if kind.endswith("sam") and kind != "alternating-sam":
        time_s = np.arange(96_000) / 48_000
        sam = np.sin(2 * np.pi * 2000 * time_s) * (1 - np.cos(2 * np.pi * 88 * time_s)) / 2
        np.testing.assert_allclose(sound, sam if kind == "sam" else -sam, atol=1e-6)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"stimulus": {"level_db": 1}}, "would clip"),
        (
            {
                "stimulus": {"level_db": -3, "type": "pip", "duration_ms": 100},
                "sequence": {"rate_per_s": 40},
            },
            "would clip",
        ),
        ({"stimulus": {"level_db": -3}, "masking": {"level_db": -3}}, "would clip"),
        ({"stimulus": {"level_db": 60, "level_unit": "peSPL"}}, "calibrated rig"),
        (
            {"tones": [{"level_db": -3}, {"level_db": -3, "modulation_hz": 90}], "sweep_s": 1},
            "would clip",
        ),
        ({"tones": [{}, {"modulation_hz": 88.01, "ear": "right"}]}, "both modulated at 88"),
        ({"tones": [{"type": "alternating-sam", "depth": 0.8}]}, "full depth"),
    ],
)
def test_an_unsafe_or_impossible_loop_is_refused(table, said):
    with pytest.raises(InputError, match=said):
        Loop(protocol(**table), Rig())


def test_the_level_cap_holds_and_a_real_rig_has_one_by_default():
    live = Rig().changed(audio={"device": "x"}, eeg={"source": "lsl", "stream": "x"})
    for rig, most_db in ((live, -6), (Rig().changed(audio={"max_level_db": -40}), -40)):
        Loop(protocol(stimulus={"level_db": most_db}), rig)
        with pytest.raises(InputError, match="level cap"):
            Loop(protocol(stimulus={"level_db": most_db + 0.1}), rig)


@pytest.mark.parametrize(
    "table",
    [
        {"kind": "continuous", "sweep_s": 2, "stimulus": {"type": "band-noise"}},
        {"tones": [{"ear": "right"}], "sweep_s": 2, "masking": {}},
    ],
)
def test_noise_does_not_repeat_with_the_loop_and_has_no_seams(table):
    loop = Loop(protocol(**table), Rig())
    sound = loop.render(-1000, 193_000)[:, 0]
    assert abs(np.corrcoef(sound[:96_000], sound[96_000:192_000])[0, 1]) < 0.06
    pieces = np.concatenate([loop.render(at, 19_300) for at in range(-1000, 192_000, 19_300)])
    np.testing.assert_allclose(pieces[:, 0], sound, atol=1e-7)
    assert abs(loop.render(0, 100, started=0)).max() < 0.01 * abs(sound).max()


def test_the_envelope_of_the_rendered_sound_is_the_stored_modulator(rendered, tmp_path):
    table = {"kind": "continuous", "sweep_s": 4, "stimulus": {"type": "tone", "seed": 7}}
    level_db = 20 * np.log10(abs(signal.hilbert(rendered(**table)[:, 0])))
    qsdlab.record(protocol(**table), tmp_path / "run", sweeps=1, fast=True)
    time_s, stored_db = np.loadtxt(tmp_path / "run" / "modulator.csv", delimiter=",", skiprows=1).T
    found_db = np.interp(time_s * 48_000, np.arange(len(level_db)), level_db - level_db.mean())
    np.testing.assert_allclose(found_db, stored_db, atol=0.05)
    assert level_db.max() == pytest.approx(-30, abs=0.05)
    assert stored_db.std() == pytest.approx(5)
    assert abs(np.fft.rfft(stored_db))[4 * 30 + 1 :].max() < 1e-9


def metered_db_spl(samples, ear):
    """What a meter would read through a transducer with READINGS as its response."""
    at_hz, levels_db = zip(*READINGS[ear].items(), strict=True)
    frequency_hz, power = signal.periodogram(samples, 48_000, scaling="spectrum")
    gain_db = np.interp(np.log(frequency_hz + 1e-9), np.log(at_hz), levels_db)
    return 10 * np.log10(np.sum(2 * power * 10 ** (gain_db / 10)))


@pytest.mark.parametrize(
    ("sound", "expected_db"),
    [
        ({"tones": [{"carrier_hz": 2000, "depth": 0.5}]}, 70),
        ({"tones": [{"type": "beats"}]}, 70),
        ({"tones": [{"type": "alternating-sam", "level_unit": "HL"}]}, 75.5),
        ({"tones": [{"level_unit": "SL", "threshold_left_db": 4, "threshold_right_db": 4}]}, 79.5),
        ({"kind": "continuous", "stimulus": {"type": "tone", "carrier_hz": 4000}}, 70),
        ({"kind": "continuous", "stimulus": {"type": "noise", "depth_db": 12}}, 70),
        ({"kind": "continuous", "stimulus": {"type": "band-noise", "depth_db": 12}}, 70),
    ],
)
def test_a_steady_sound_is_at_its_calibrated_level(rendered, sound, expected_db):
    level = {"level_db": 70, "level_unit": "SPL", "ear": "both"}
    key = "tones" if "tones" in sound else "stimulus"
    merged = [level | sound[key][0]] if key == "tones" else level | sound[key]
    both = rendered(CALIBRATED, sweep_s=10, **sound | {key: merged})
    for column, ear in enumerate(READINGS):
        assert metered_db_spl(both[:, column], ear) == pytest.approx(expected_db, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "unit", "pespl_db"),
    [("click", "peSPL", 60), ("chirp", "peSPL", 60), ("click", "HL", 93)],
)
def test_a_brief_sound_has_the_peak_to_peak_of_its_equivalent_sine(rendered, kind, unit, pespl_db):
    sound = rendered(
        CALIBRATED,
        sequence=SLOW,
        stimulus={"type": kind, "level_db": 60, "level_unit": unit, "polarity": "condensation"},
    )
    assert 104 + 20 * np.log10(np.ptp(sound[:, 0]) / 2) == pytest.approx(pespl_db, abs=0.01)


def test_a_level_outside_the_calibration_is_refused():
    for tone, said in (
        ({"carrier_hz": 8000, "level_unit": "SPL"}, "does not cover"),
        ({"carrier_hz": 500, "level_unit": "HL"}, "reference"),
        ({"level_unit": "SL"}, "threshold_left_db"),
    ):
        with pytest.raises(InputError, match=said):
            Loop(protocol(tones=[tone]), CALIBRATED)


def test_the_dose_follows_niosh_and_the_a_curve():
    published_db = [-19.1, 0, 1.0, -2.5]
    assert 20 * np.log10(a_weighting(np.array([100.0, 1000, 4000, 10_000]))) == pytest.approx(
        published_db, abs=0.06
    )
    found = exposure(
        Loop(
            protocol(tones=[{"level_db": 94, "level_unit": "SPL", "ear": "right"}], sweep_s=1),
            CALIBRATED,
        )
    )
    assert found.dose_percent(60 * 60) == pytest.approx(100, rel=0.02)
    assert found.is_high


@pytest.mark.parametrize("kind", ["tone", "noise"])
def test_the_stated_peak_and_level_hold_for_the_whole_of_a_long_loop(kind):
    sound = {"type": kind, "carrier_hz": 1000, "level_db": -10, "ear": "right", "depth_db": 60}
    loop = Loop(protocol(kind="continuous", sweep_s=60, stimulus=sound), CALIBRATED)
    # The right ear is flat: a full-scale sine is 110 dB SPL.
    pressure = loop.render(0, loop.frames)[:, 1].astype(float) * np.sqrt(2) * 10 ** (110 / 20)
    assert abs(pressure).max() > 1.2 * abs(pressure[: 16 * 48_000]).max()
    found = exposure(loop)
    assert found.peak_db_spl == pytest.approx(103, abs=0.1)
    assert found.peak_db_spl >= 20 * np.log10(abs(pressure).max()) - 0.01
    if kind == "tone":
        assert found.level_dba == pytest.approx(10 * np.log10(np.mean(pressure**2)), abs=0.1)


def test_the_sync_code_changes_sign_each_sweep_and_never_changes(rendered):
    code = rendered(with_sync=True, sequence=SLOW, stimulus={"polarity": "condensation"})[:, 2]
    np.testing.assert_allclose(code[:4800], -code[4800:], atol=1e-7)
    # Recordings hold this signal, so it is part of their format.
    assert np.angle(sync.code_spectrum(4800)[1][[3, 5, 399]]) == pytest.approx(
        [-1.1817554, 0.7216989, 1.8584577], abs=1e-6
    )
