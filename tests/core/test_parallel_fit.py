"""The joint regression, against real waveforms, MNE and mTRFpy."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import qsdlab
from qsdlab import InputError
from qsdlab.core.files.marked_tracks import events_protocol
from qsdlab.core.sequence.band_filter import band_gain
from support import synth, tracks, truth_eeg


def real_kernels(data):
    """Five human and five animal responses, at 48 kHz, faded out at their ends."""
    kernels = []
    for name, columns in (
        ("human-abr/click-levels", range(2, 7)),
        ("abr-peaks/waveforms", range(8, 13)),
    ):
        table = np.loadtxt(data / f"{name}.csv", delimiter=",", skiprows=1)
        time_ms = np.arange(0, min(table[-1, 0], 20), 1 / 48)
        fade = signal.windows.tukey(len(time_ms), 0.1)
        kernels += [fade * np.interp(time_ms, table[:, 0], table[:, n]) for n in columns]
    return kernels


def test_ten_real_responses_come_back_from_their_overlap(data):
    protocol, kernels = tracks.pips(60), real_kernels(data)
    result = synth.analysed(protocol, tracks.overlapped(protocol, kernels, 10_000), 10_000)
    for found, kernel in zip(result.tracks.values(), kernels, strict=True):
        truth = tracks.filtered(kernel, result.band_hz, found.time_ms)
        assert synth.error(found.waveform_uv[0], truth) < 0.02


class TestADeafTrackBesideNineStrongOnesWithAReflex:
    RUNS = 40

    @pytest.fixture(scope="class")
    @classmethod
    def looks(cls):
        protocol, time_s = tracks.pips(24), np.arange(4800) / 48_000
        strong = 2 * truth_eeg.wave(time_s, 0.007, 0.001, 400) + 20 * truth_eeg.wave(
            time_s, 0.04, 0.004, 150
        )
        evoked = tracks.overlapped(protocol, [np.zeros(1), *[strong] * 9], 6000)
        found = []
        for seed in range(2):
            noise = 6 * synth.pink(np.random.default_rng(seed), len(evoked), 6000, cls.RUNS // 2)
            line = synth.pipeline(protocol.changed(seed=1), synth.stream(6000, cls.RUNS // 2))
            seen = []
            line.on_sweep = lambda sweep, line=line, seen=seen: (
                sweep.number % 6 == 5 and seen.append(line.result().detected)
            )
            synth.feed(line, noise + evoked[:, None])
            found.append(seen)
        return np.concatenate(found, 1)

    def test_is_seldom_present(self, looks):
        assert looks[:, :, 0].any(0).mean() <= 0.05

    def test_leaves_the_others_present(self, looks):
        assert looks[-1, :, 1:].mean() > 0.95


@pytest.mark.parametrize("whitening", [True, False])
def test_the_stated_noise_is_the_true_error_and_that_of_the_replicates(whitening):
    protocol = tracks.pips(20, whitening=whitening)
    noise = 6 * synth.pink(np.random.default_rng(0), 24 * 6000, 6000, 4)
    waves = synth.analysed(protocol, noise, 6000).responses
    stated = np.sqrt(np.mean([each.noise_uv**2 for each in waves]))
    assert np.std([each.waveform_uv for each in waves]) == pytest.approx(stated, rel=0.08)
    assert np.std([np.diff(each.replicates_uv, axis=0) / 2 for each in waves]) == pytest.approx(
        stated, rel=0.1
    )


def test_the_noise_history_ends_in_line_with_the_result():
    noise = 6 * synth.pink(np.random.default_rng(0), 24 * 6000, 6000)
    (before_s, before_nv), (now_s, now_nv) = synth.analysed(
        tracks.pips(20), noise, 6000
    ).noise_history[-2:]
    assert before_nv * before_s**0.5 == pytest.approx(now_nv * now_s**0.5, rel=0.1)


def test_a_restless_spell_costs_only_its_own_time():
    noise = 6 * synth.pink(np.random.default_rng(0), 24 * 6000, 6000)
    restless = noise * np.where(abs(np.arange(len(noise)) / 6000 - 13) < 2, 30, 1)[:, None]
    quiet_nv, restless_nv = (
        synth.analysed(tracks.pips(20), eeg, 6000).residual_noise_nv.mean()
        for eeg in (noise, restless)
    )
    assert restless_nv < 1.25 * quiet_nv


def test_a_burst_at_the_seam_of_two_sweeps_is_no_response():
    protocol = tracks.pips(8).changed(tracks=[{}], analysis={"band_hz": [30, 1500]})
    random, time_s = np.random.default_rng(0), np.arange(12 * 4000) / 4000 - tracks.LEAD_S
    middles_s = np.linspace(2.75, 3.25, 100)
    bursts = np.exp(-(((time_s[:, None] - middles_s) / 0.08) ** 2))
    eeg = synth.pink(random, len(time_s), 4000, 100) * (1 + 40 * bursts)
    assert synth.analysed(protocol, eeg, 4000).p_value.min() > 1e-3


def test_two_sound_files_give_the_filters_of_mtrfpy(tmp_path):
    from mtrf.model import TRF

    paths = [tracks.babble(tmp_path / f"{n}.wav", 90, n) for n in (0, 1)]
    envelopes = np.array(
        [
            signal.resample_poly(abs(signal.hilbert(soundfile.read(path)[0])) ** 0.6, 1, 125)
            for path in paths
        ]
    )
    envelopes = (envelopes.T - envelopes.mean(1)) / envelopes.std(1)
    lag_s = np.arange(64) / 128
    kernels = [truth_eeg.wave(lag_s, 0.1, 0.03, 7), truth_eeg.wave(lag_s, 0.2, 0.04, 5)]
    eeg = sum(
        signal.lfilter(kernel, 1, each) for kernel, each in zip(kernels, envelopes.T, strict=True)
    )
    eeg = np.pad(eeg, 3 * 128) + np.random.default_rng(0).normal(size=96 * 128)
    protocol = synth.protocol(
        tracks=[{"type": "audio", "file": path} for path in paths], sweeps=90,
        analysis={"band_hz": [1, 15], "window_ms": [-100, 500]},
    )  # fmt: skip
    ours = synth.analysed(protocol, eeg, 128)
    in_band = np.fft.irfft(
        np.fft.rfft(eeg) * band_gain(np.fft.rfftfreq(len(eeg), 1 / 128), (1, 15))
    )
    theirs = TRF()
    theirs.train(envelopes, in_band[384:-384, None], 128, -0.3, 0.7, 1e-3)
    for found, weights in zip(ours.tracks.values(), theirs.weights[:, :, 0], strict=True):
        expected = np.interp(found.time_ms / 1000, theirs.times, weights) / 60
        assert synth.error(found.waveform_uv[0], expected) < 0.1
        assert found.verdicts[0] == "present"


def test_a_rectified_sound_file_gives_the_brainstems_response(tmp_path):
    path = tracks.babble(tmp_path / "a.wav", 12, 0, 48_000)
    kernel = truth_eeg.wave(np.arange(960) / 48_000, 0.007, 0.001, 400)
    evoked = signal.oaconvolve(np.pad(abs(soundfile.read(path)[0]), 3 * 48_000), kernel)
    protocol = synth.protocol(
        tracks=[{"type": "audio", "file": path, "regressor": "rectified"}], sweeps=12
    )
    (found,) = synth.analysed(protocol, signal.resample_poly(evoked, 1, 6), 8000).tracks.values()
    truth = tracks.filtered(kernel, found.band_hz, found.time_ms)
    assert np.corrcoef(found.waveform_uv[0], truth)[0, 1] > 0.99


class TestEventsInRealEeg:
    NAMES = ("TP9", "AF7", "AF8", "TP10")

    @pytest.fixture(scope="class")
    @classmethod
    def path(cls, data, class_path):
        table = np.concatenate(
            [
                np.loadtxt(data / "muse-eeg" / f"run-{n}.csv", delimiter=",", skiprows=1)
                for n in (1, 2)
            ]
        )
        markers = [(f"S  {table[at, -1]:.0f}", at) for at in np.flatnonzero(table[:, -1])]
        return tracks.write_brainvision(
            class_path / "muse.vhdr", table[:, 1:5], 256, cls.NAMES, markers
        )

    def test_the_rare_tone_has_its_known_peak(self, path, cli):
        words = ("--events", "S1", "S2", "--band", 1, 30, "--window", -100, 800)
        assert cli("analyze", path, *words, "--out", path.parent / "out")[0] == 0
        table = np.genfromtxt(
            path.parent / "out" / "waveform.csv", delimiter=",", names=True, deletechars=""
        )
        assert table["time_ms"][table["S2/TP10"].argmax()] == pytest.approx(383, abs=15)
        assert table["S2/TP10"].max() == pytest.approx(3.8, rel=0.1)

    def test_the_plain_fit_is_that_of_mne(self, path):
        import mne

        plain = events_protocol(["S1", "S2"], (1, 30), (-100, 800))
        ours = qsdlab.analyze(
            path, plain.changed(analysis={"weighting": False, "whitening": False})
        )
        raw = mne.io.read_raw(path, preload=True, verbose="error")
        gain = band_gain(np.fft.rfftfreq(raw.n_times, 1 / 256), (1, 30))
        raw.apply_function(lambda x: np.fft.irfft(np.fft.rfft(x) * gain, len(x)))
        events = mne.events_from_annotations(raw, verbose="error")[0]
        theirs = mne.stats.linear_regression_raw(raw, events, {"S1": 1, "S2": 2}, -0.1, 0.8)
        for name, found in ours.tracks.items():
            for row, expected in zip(found.waveform_uv, theirs[name].data, strict=True):
                at_our_times = np.interp(found.time_ms / 1000, theirs[name].times, expected)
                assert np.corrcoef(row, at_our_times)[0, 1] > 0.99

    def test_markers_that_were_never_heard_are_seldom_present(self, data, tmp_path):
        eeg, found = np.hstack([synth.muse(run)[1][:30_700] for run in (1, 2)]), []
        for seed in range(8):
            random = np.random.default_rng(seed)
            places = np.cumsum(random.integers(128, 180, 190))
            markers = [("B" if random.random() < 0.25 else "A", at) for at in places]
            path = tracks.write_brainvision(
                tmp_path / f"{seed}.vhdr", eeg, 256, list("abcdefgh"), markers
            )
            found.append(
                qsdlab.analyze(path, events=["A", "B"], band_hz=(1, 30), window_ms=(-100, 800))
            )
        assert np.mean([each.detected for each in found]) <= 0.05
        waves = [wave for each in found for wave in each.responses]
        assert 0.8 < np.std([wave.waveform_uv / wave.noise_uv for wave in waves]) < 1.25

    def test_a_marker_that_always_follows_another_is_refused(self, tmp_path):
        markers = [
            (name, 300 * n + later) for n in range(1, 60) for name, later in (("A", 0), ("B", 26))
        ]
        eeg = np.random.default_rng(0).normal(size=(20_000, 1))
        path = tracks.write_brainvision(tmp_path / "a.vhdr", eeg, 256, ["Cz"], markers)
        with pytest.raises(InputError, match="cannot be told apart"):
            qsdlab.analyze(path, events=["A", "B"], band_hz=(1, 30), window_ms=(0, 500))

    def test_markers_too_fast_for_a_sweep_each_are_refused_with_a_remedy(self, tmp_path):
        places = np.round(np.arange(1000, 79_000, 10_000 / 251.3)).astype(int)
        eeg = np.random.default_rng(0).normal(size=(80_000, 1))
        eeg[places + 20] += 2
        markers = [("A", at) for at in places] + [("B", at) for at in places[::50]]
        markers.sort(key=lambda marker: marker[1])
        path = tracks.write_brainvision(tmp_path / "a.vhdr", eeg, 10_000, ["Cz"], markers)
        analysis = {"band_hz": (300, 3000), "window_ms": (0, 3.5)}
        protocol = synth.transient({"rate_per_s": 251.3}).changed(analysis=analysis)
        with pytest.raises(InputError, match=r"up to 200 per second.*sequence\.count"):
            qsdlab.analyze(path, protocol, "A")
        protocol = protocol.changed(sequence={"rate_per_s": 251.3, "count": 50})
        result = qsdlab.analyze(path, protocol, "B")
        assert result.verdicts == ["present"]
        assert result.time_ms[result.waveform_uv.argmax()] == pytest.approx(2, abs=0.1)

    def test_two_markers_in_fast_turns_are_refused_and_the_remedy_tells_them_apart(self, tmp_path):
        markers = [("AB"[n % 2], 1000 + 51 * n) for n in range(700)]
        eeg = np.random.default_rng(0).normal(size=(40_000, 1))
        for _, at in markers[::2]:
            eeg[at + 8 : at + 16, 0] += np.hanning(8)
        path = tracks.write_brainvision(tmp_path / "a.vhdr", eeg, 2000, ["Cz"], markers)
        analysis = {"band_hz": (60, 400), "window_ms": (0, 15)}
        with pytest.raises(InputError, match=r"each marker on its own.*rate_per_s = 19\.6078"):
            qsdlab.analyze(path, events=["A", "B"], **analysis)
        protocol = qsdlab.load_protocol("abr-39.1").changed(
            sequence={"rate_per_s": 19.6078}, analysis=analysis
        )
        assert [qsdlab.analyze(path, protocol, name).detected[0] for name in "AB"] == [True, False]

    def test_fast_standards_get_a_warning_whose_remedy_finds_the_response(self, tmp_path):
        places, random = np.arange(100, 19_000, 25), np.random.default_rng(0)
        eeg = random.normal(size=(20_000, 1))
        eeg[places + 8] += 1
        markers = [("AB"[int(random.random() < 0.04)], at) for at in places]
        path = tracks.write_brainvision(tmp_path / "a.vhdr", eeg, 1000, ["Cz"], markers)
        analysis = {"band_hz": (30, 300), "window_ms": (0, 20)}
        warnings = qsdlab.analyze(path, events=["A", "B"], **analysis).warnings
        (warning,) = (each for each in warnings if "rate_per_s = 40," in each)
        assert "'A'" in warning
        protocol = synth.transient({"rate_per_s": 40}).changed(analysis=analysis)
        assert qsdlab.analyze(path, protocol, "A").verdicts == ["present"]

    def test_a_fast_fixed_rate_is_refused_and_the_remedy_finds_the_response(self, tmp_path):
        places = np.arange(100, 19_000, 25)
        eeg = np.random.default_rng(0).normal(size=(20_000, 1))
        eeg[places + 8] += 1
        markers = [("A", at) for at in places]
        path = tracks.write_brainvision(tmp_path / "a.vhdr", eeg, 1000, ["Cz"], markers)
        analysis = {"band_hz": (30, 300), "window_ms": (0, 20)}
        with pytest.raises(InputError, match=r"sequence\.rate_per_s = 40,"):
            qsdlab.analyze(path, events=["A"], **analysis)
        protocol = synth.transient({"rate_per_s": 40}).changed(analysis=analysis)
        assert qsdlab.analyze(path, protocol, "A").verdicts == ["present"]


def test_strong_mains_in_the_band_at_most_doubles_the_noise():
    protocol = tracks.pips(30, band_hz=(30, 120), window_ms=(-10, 90))
    protocol = protocol.changed(tracks=[protocol.tracks[0].table()])
    time_s = np.arange(34_000) / 1000
    noise = synth.pink(np.random.default_rng(0), len(time_s), 1000, 20)
    mains = 5 * np.sin(2 * np.pi * 50.02 * time_s[:, None] + np.arange(20))
    clean, humming = (synth.analysed(protocol, eeg, 1000) for eeg in (noise, noise + mains))
    error_nv = 1000 * np.sqrt(np.mean(humming.responses[0].waveform_uv ** 2))
    assert error_nv < 2 * clean.residual_noise_nv.mean()
    assert humming.residual_noise_nv.mean() == pytest.approx(error_nv, rel=0.25)


def test_the_most_tracks_that_are_allowed_come_back():
    clicks = [{"name": str(n), "rate_per_s": 20} for n in range(32)]
    protocol = tracks.pips(40, band_hz=(100, 500), window_ms=(0, 20)).changed(tracks=clicks)
    time_s = np.arange(960) / 48_000
    kernels = [truth_eeg.wave(time_s, 0.01, 0.0025, 200 + 3 * n) for n in range(32)]
    result = synth.analysed(protocol, tracks.overlapped(protocol, kernels, 2000), 2000)
    for found, kernel in zip(result.tracks.values(), kernels, strict=True):
        truth = tracks.filtered(kernel, result.band_hz, found.time_ms)
        assert synth.error(found.waveform_uv[0], truth) < 0.02
