"""What parallel tracks play, and what is refused before they do."""

import hashlib
from itertools import product

import numpy as np
import pytest
import soundfile

import qsdlab
from qsdlab import InputError
from qsdlab.core.playback.exposure import exposure
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.rig import Rig
from support import synth, tracks
from support.lab import CALIBRATED


def protocol(*sounds, sweeps=20, **more):
    return synth.protocol(kind="parallel", sweeps=sweeps, tracks=list(sounds), **more)


def played(settings):
    return Loop(settings, Rig()).render(0, settings.sweeps * 48_000)


@pytest.mark.parametrize("rate_per_s", [40, 7.3, 0.5])
class TestATrainOfClicks:
    @pytest.fixture
    def settings(self, rate_per_s):
        return protocol({"rate_per_s": rate_per_s, "duration_ms": 1 / 48, "level_db": -20})

    def test_sounds_at_the_onsets_that_the_analysis_uses(self, settings):
        (times_s,) = tracks.onsets_s(settings).values()
        heard = np.flatnonzero(played(settings)[:, 0])
        assert np.isin(heard, np.rint(times_s * 48_000)).all()
        assert len(heard) >= len(times_s) - 2

    def test_has_its_rate(self, settings, rate_per_s):
        assert len(tracks.onsets_s(settings)["left-click"]) == round(20 * rate_per_s)

    def test_is_balanced_in_polarity_throughout(self, settings):
        assert abs(np.cumsum(played(settings)[:, 0])).max() < 2.01 * 0.1


def test_no_two_seconds_and_no_two_tracks_are_alike():
    seconds = played(protocol({"ear": "left"}, {"ear": "right"}))[:, :2].T.reshape(40, -1)
    assert abs(np.corrcoef(abs(seconds)) - np.eye(40)).max() < 0.1


@pytest.mark.parametrize("kind", ["pip", "chirp", "noise", "band-noise", "tone", "audio"])
def test_a_sound_is_the_same_in_blocks_of_any_size(kind, tmp_path):
    file = {"file": tracks.babble(tmp_path / "a.wav", 3, 0, 44_100)} if kind == "audio" else {}
    loop = Loop(protocol({"type": kind, **file}, sweeps=3), Rig())
    pieces = [loop.render(at, 7001) for at in range(-7001, 21 * 7001, 7001)]
    np.testing.assert_allclose(np.concatenate(pieces), loop.render(-7001, 22 * 7001), atol=1e-7)


@pytest.mark.parametrize("kind", ["pip", "noise"])
def test_there_is_silence_before_and_after_the_run(kind):
    loop = Loop(protocol({"type": kind}, sweeps=2), Rig())
    assert not loop.render(-48_000, 48_000).any()
    assert not loop.render(96_000, 48_000).any()


@pytest.mark.parametrize(("shape", "most_hz"), [("white", 30), ("speech", 7)])
def test_a_modulator_has_its_depth_and_its_spectrum(shape, most_hz):
    settings = protocol({"type": "tone", "carrier_hz": 12_000, "modulator": shape}, sweeps=60)
    level_db = 20 * np.log10(abs(played(settings)[481:-481:4, 0]))
    power = np.cumsum(abs(np.fft.rfft(level_db - level_db.mean())) ** 2)
    median_hz = np.searchsorted(power, power[-1] / 2) / 60
    assert level_db.std() == pytest.approx(5, rel=0.06)
    assert median_hz == pytest.approx(most_hz / 2 + (shape == "speech") * 2, rel=0.2)


def test_a_sound_file_is_played_as_it_is(tmp_path):
    path = tracks.babble(tmp_path / "a.wav", 3, 0, 48_000)
    sound = played(protocol({"type": "audio", "file": path, "level_db": -20}, sweeps=3))[:, 0]
    saved = soundfile.read(path)[0]
    np.testing.assert_allclose(sound[480:-480], 0.1 / 0.9 * saved[480:-480], atol=1e-6)


def test_the_cap_holds_for_the_loudest_instant_of_the_sum():
    settings = tracks.pips(30)
    peak_db = 20 * np.log10(abs(played(settings)).max())
    Loop(settings, Rig().changed(audio={"max_level_db": peak_db + 0.01}))
    with pytest.raises(InputError, match="level cap"):
        Loop(settings, Rig().changed(audio={"max_level_db": peak_db - 0.01}))


def test_the_dose_counts_a_loud_passage_late_in_a_file(tmp_path):
    tone = np.sin(2 * np.pi * np.arange(40 * 8000) / 8) * np.repeat([0.001, 1], [36 * 8000, 32_000])
    soundfile.write(tmp_path / "late.wav", tone, 8000, "FLOAT")
    points = [{"ear": "left", "frequency_hz": 1000, "level_db_fs": -20, "reading_db_spl": 80}]
    rig = Rig().changed(
        calibration={
            "transducer": Rig().audio.transducer,
            "device": "",
            "date": "2026-01-01",
            "points": points,
        }
    )
    sound = {"type": "audio", "file": str(tmp_path / "late.wav"), "level_db": -20}
    heard = exposure(Loop(protocol(sound, sweeps=40), rig))
    assert (heard.level_dba, heard.peak_db_spl) == pytest.approx((70, 83), abs=0.5)


def test_the_level_of_slow_trains_is_that_of_the_whole_run():
    sound = {"type": "pip", "carrier_hz": 1000, "train_count": 4, "pause_ms": 10_000}
    settings = protocol(sound, sweeps=130)
    full_scale_db = CALIBRATED.calibration.full_scale_db("left", np.array([1000.0])).item()
    heard_dba = full_scale_db + 10 * np.log10(2 * np.mean(played(settings)[:, 0] ** 2))
    assert exposure(Loop(settings, CALIBRATED)).level_dba == pytest.approx(heard_dba, abs=0.1)


def test_the_cap_holds_whichever_tracks_a_search_silences():
    pips = [{"type": "pip", "carrier_hz": hz, "level_db": -40} for hz in (500, 1000, 2000)]
    loop = Loop(protocol(*pips, sweeps=12, seed=12, search={"highest_db": -40}), Rig())
    position = np.arange(12 * 48_000)
    peaks = [abs(loop.mixed(position, np.array(on))).max() for on in product((0, 1), repeat=3)]
    assert max(peaks) > 1.05 * peaks[-1]
    assert loop.peak(0) == pytest.approx(max(peaks))


def test_render_writes_the_whole_run(tmp_path):
    qsdlab.render(tracks.pips(5), tmp_path / "run.wav", sync=True)
    assert soundfile.read(tmp_path / "run.wav")[0].shape == (5 * 48_000, 3)


def test_tracks_with_one_default_name_are_numbered():
    assert protocol({}, {}, {"name": "left-click-2"}).track_names == (
        "left-click", "left-click-3", "left-click-2",
    )  # fmt: skip


@pytest.mark.parametrize(
    ("name", "digest"), [("parallel-abr", "fcad3f22cbc7"), ("parallel-aespa", "304b692d1832")]
)
def test_a_built_in_protocol_keeps_its_timing(name, digest):
    loop = Loop(qsdlab.load_protocol(name), Rig())
    makers = [*loop.kind.events(loop.played).values(), *loop.kind.regressors(loop.played).values()]
    values = np.concatenate([make(7)[:50] for make in makers]).round(4)
    assert hashlib.sha256(repr(values.tolist()).encode()).hexdigest()[:12] == digest


class TestBadInputIsRefusedBeforeAnySound:
    def refusal(self, folder, *sounds, **more):
        with pytest.raises(InputError) as caught:
            qsdlab.record(protocol(*sounds, **more), folder / "out", fast=True)
        assert not (folder / "out").exists()
        return str(caught.value)

    def test_a_missing_file(self, tmp_path):
        sound = {"type": "audio", "file": str(tmp_path / "gone.wav")}
        assert "gone.wav: cannot be read" in self.refusal(tmp_path, sound)

    def test_a_silent_file(self, tmp_path):
        soundfile.write(tmp_path / "a.wav", np.zeros(48_000), 48_000)
        assert "silent" in self.refusal(
            tmp_path, {"type": "audio", "file": str(tmp_path / "a.wav")}
        )

    @pytest.mark.parametrize("delay", [0, 1600])
    def test_one_sound_in_two_tracks(self, tmp_path, delay):
        first = tracks.babble(tmp_path / "a.wav", 20, 0)
        soundfile.write(
            tmp_path / "b.wav", np.r_[np.zeros(delay), soundfile.read(first)[0] / 2], 16_000
        )
        sounds = [{"type": "audio", "file": str(tmp_path / name)} for name in ("a.wav", "b.wav")]
        assert "cannot be told apart" in self.refusal(tmp_path, *sounds)

    def test_two_tracks_of_one_name(self, tmp_path):
        assert "named 'a'" in self.refusal(tmp_path, {"name": "a"}, {"name": "a"})

    @pytest.mark.parametrize(
        ("count", "end_ms", "sweeps"), [(1, 900, 99), (32, 200, 99), (9, 99, 2)]
    )
    def test_too_many_unknowns(self, tmp_path, count, end_ms, sweeps):
        analysis = {"window_ms": [0, end_ms]}
        assert "unknowns" in self.refusal(tmp_path, *[{}] * count, sweeps=sweeps, analysis=analysis)

    def test_a_key_of_another_type(self, tmp_path):
        assert "carrier_hz has no effect" in self.refusal(tmp_path, {"carrier_hz": 500})

    def test_markers(self, tmp_path):
        assert "cannot be played" in self.refusal(tmp_path, {"type": "markers"})
