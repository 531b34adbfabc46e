"""Other programs' files, written and read by their own libraries."""

import struct
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pybv
import pytest
import pyxdf
import soundfile

import qsdlab
from qsdlab import InputError
from qsdlab.core.files.formats import open_signals
from qsdlab.core.kinds.registry import played
from qsdlab.core.stream.units import microvolts
from support import synth

PROTOCOL = synth.transient()
LOOP = played(PROTOCOL, 50)


def session(rate_hz=1000, seconds=40):
    """EEG in µV on a clock that is 60 ppm fast; each sample's time; each sweep's true sample."""
    time_s = np.arange(seconds * rate_hz) / rate_hz / (1 + 60e-6) - 0.3217
    starts = np.interp(np.arange(seconds - 1) * LOOP.length_s, time_s, np.arange(len(time_s)))
    return 20 * synth.periodic(synth.wavelet_uv, LOOP, time_s), time_s, starts


def write_cz(folder, eeg_uv, rate_hz, marks):
    """As a.vhdr, with a marker S1 at each of these samples."""
    pybv.write_brainvision(
        data=eeg_uv[None] / 1e6,
        sfreq=rate_hz,
        ch_names=["Cz"],
        fname_base="a",
        folder_out=folder,
        events=np.c_[marks, np.ones(len(marks))].astype(int),
    )


def assert_response(result, most=0.02):
    assert synth.error(result.waveform_uv[0], 20 * synth.wavelet_uv(result.time_ms / 1000)) < most


@pytest.fixture(scope="class", params=["a.vhdr", "a.edf", "a.bdf", "a_raw.fif", "a.set"])
def marked(request, class_path):
    name = request.param
    eeg, _, starts = session()
    raw = mne.io.RawArray(
        np.array([eeg, -eeg]) / 1e6, mne.create_info(["Cz", "Fz"], 1000, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(np.rint(starts) / 1000, 0, "Stimulus/S  1"))
    if name.endswith(".fif"):
        raw.crop(0.1).save(class_path / name, verbose="error")
    elif name.endswith(".vhdr"):
        events = np.c_[np.rint(starts), np.ones(len(starts))].astype(int)
        pybv.write_brainvision(
            data=raw.get_data(),
            sfreq=1000,
            ch_names=raw.ch_names,
            fname_base="a",
            folder_out=class_path,
            events=events,
            fmt="binary_int16",
            resolution=0.01,
        )
    else:
        raw.export(class_path / name, verbose="error")
    result = qsdlab.analyze(class_path / name, PROTOCOL, "s1")
    return SimpleNamespace(result=result, markers=len(starts))


class TestMarkersInEachFormat:
    def test_give_the_response(self, marked):
        assert_response(marked.result)

    def test_come_with_the_channels_names(self, marked):
        assert marked.result.channels == ("Cz", "Fz")

    def test_give_every_sweep_but_the_first(self, marked):
        assert marked.result.sweeps_accepted == marked.markers - 1

    def test_show_the_drift(self, marked):
        assert marked.result.timing.drift_ppm == pytest.approx(60, abs=15)


@pytest.mark.parametrize(("count", "interval_s"), [(None, 1 / 39.1), (1, 1228 / 48_000)])
def test_the_rounding_of_a_fixed_interval_is_no_drift(tmp_path, count, interval_s):
    marks = np.rint(500 + np.arange(200) * interval_s * 10_000 * (1 + 60e-6))
    write_cz(tmp_path, np.random.default_rng(0).normal(size=53_000), 10_000, marks)
    protocol = qsdlab.load_protocol("abr-39.1").changed(
        sequence={"rate_per_s": 39.1, "count": count}
    )
    result = qsdlab.analyze(tmp_path / "a.vhdr", protocol, "S1")
    assert result.timing.drift_ppm == pytest.approx(60, abs=3)


@pytest.mark.parametrize("fault", ["none", "missing", "extra"])
def test_a_missing_or_extra_marker_is_reported_and_misplaces_no_sweep(tmp_path, fault):
    eeg, _, starts = session(seconds=14)
    marks = {"missing": np.delete(starts, 5), "extra": np.insert(starts, 6, starts[5] + 90)}
    marks = np.rint(marks.get(fault, starts))
    write_cz(tmp_path, eeg, 1000, marks)
    result = qsdlab.analyze(tmp_path / "a.vhdr", PROTOCOL, "S1")
    assert_response(result, 0.06)
    assert any("markers' spacing" in text for text in result.warnings) == (fault != "none")


@pytest.fixture(scope="class", params=["code", "pulses"])
def wav_path(request, class_path):
    """EEG at 200 µV full scale beside an inverted sync signal, both silent for the first 2.5 s."""
    rig = qsdlab.load_rig().changed(audio={"sync_signal": request.param})
    qsdlab.render(PROTOCOL, class_path / "loop.wav", rig, sync=True)
    sent = soundfile.read(class_path / "loop.wav")[0][:, 2]
    eeg, time_s, _ = session(8000, 20)
    sync = synth.amplified(sent, 8000, time_s, 3000, linear_phase=True)
    path = class_path / f"{request.param}.wav"
    soundfile.write(path, np.c_[eeg / 200, -sync] * (time_s > 2.5)[:, None], 8000, "PCM_24")
    return path


class TestAWavFileOfALoopRenderedWithSync:
    def test_gives_the_response_from_most_sweeps(self, wav_path):
        result = qsdlab.analyze(wav_path, PROTOCOL, sync_channel=2, unit="200 uV")
        assert_response(result)
        assert result.sweeps_accepted >= 13

    def test_needs_a_unit(self, wav_path):
        with pytest.raises(InputError, match=r"no unit.*--unit"):
            qsdlab.analyze(wav_path, PROTOCOL, sync_channel=2)

    def test_is_refused_with_another_protocol(self, wav_path):
        with pytest.raises(InputError, match="no sweep could be placed"):
            qsdlab.analyze(wav_path, "mlr-40", sync_channel=2, unit="uV")


def write_xdf(path, streams):
    def chunk(tag, body):
        return b"\x04" + struct.pack("<IH", len(body) + 2, tag) + body

    chunks = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, rate_hz, stamps_s, values) in enumerate(streams, 1):
        form, key = "float32" if rate_hz else "string", struct.pack("<I", number)
        header = (
            f"<info><name>{name}</name><type>{name}</type><channel_count>1</channel_count>"
            f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{form}</channel_format><desc>"
            "<channels><channel><label>Cz</label><unit>mV</unit></channel></channels></desc></info>"
        )
        packed = (
            struct.pack("<f", v) if rate_hz else bytes([1, len(v)]) + v.encode() for v in values
        )
        samples = b"".join(
            b"\x08" + struct.pack("<d", at_s) + v for at_s, v in zip(stamps_s, packed, strict=True)
        )
        chunks += [
            chunk(2, key + header.encode()),
            chunk(3, key + b"\x04" + struct.pack("<I", len(values)) + samples),
        ]
    path.write_bytes(b"".join(chunks))


def test_xdf_markers_are_placed_by_irregular_stamps_and_a_loss_is_noticed(tmp_path):
    eeg, time_s, starts = session(500, 60)
    stamps_s = 900 + time_s + np.random.default_rng(0).normal(0, 0.002, len(eeg))
    eeg, stamps_s = (np.delete(values, range(15_000, 15_020)) for values in (eeg, stamps_s))
    marks_s = 900 + np.arange(len(starts)) * LOOP.length_s
    write_xdf(
        tmp_path / "a.xdf",
        [("EEG", 500, stamps_s, eeg / 1000), ("qsdlab", 0, marks_s, ["S1"] * len(marks_s))],
    )
    result = qsdlab.analyze(tmp_path / "a.xdf", PROTOCOL, "S1")
    assert_response(result, 0.03)
    assert result.timing.gaps >= 1


def test_markers_at_each_stimulus_of_a_uniform_rate_are_understood(data):
    protocol = synth.transient({"rate_per_s": 66.7}, band_hz=(300, 3000), window_ms=(1, 8))
    result = qsdlab.analyze(data / "mouse-abr" / "level-70.vhdr", protocol, "S1")
    assert result.sweeps_accepted == 832


def test_long_sweeps_that_fill_a_file_exactly_are_all_used(tmp_path):
    time_s = np.arange(4 * 8 * 8000) / 8000
    eeg = (
        0.05 * np.cos(2 * np.pi * 88 * time_s + 1)
        + 5000 * np.sin(2 * np.pi * 1088 * time_s)
        + 10 * time_s
    )
    write_cz(tmp_path, eeg, 8000, np.arange(4) * 64_000)
    result = qsdlab.analyze(tmp_path / "a.vhdr", synth.protocol(tones=[{}], sweep_s=8), "S1")
    assert result.sweeps_accepted == 4
    assert result.vectors_nv[0, 0] == pytest.approx(50 * np.exp(1j), abs=1)


@pytest.mark.parametrize(
    "name",
    [
        "bdf/Newtest17-256.bdf",
        "bdf/MK2_speedmode7_CMS_not_in_range_battery_charged.bdf",
        "brainvision/test.vhdr",
    ],
)
def test_real_files_open_with_the_values_that_mne_reads(data, name):
    signals, raw = open_signals(data / name), mne.io.read_raw(data / name, verbose="error")
    scales_uv = [microvolts(signals.units[n]) for n in signals.usable]
    found_uv = signals.read(0, signals.samples)[:, signals.usable] * scales_uv
    np.testing.assert_allclose(found_uv.T, raw.get_data("eeg") * 1e6, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "marker", "sample"),
    [
        ("bdf/Newtest17-256.bdf", "255", 414),
        ("bdf/MK2_speedmode7_CMS_not_in_range_battery_charged.bdf", "64767", 8732),
        ("brainvision/test.vhdr", "Stimulus/S253", 486),
    ],
)
def test_real_files_open_with_their_first_markers(data, name, marker, sample):
    assert sample in open_signals(data / name).markers()[marker][:2]


@pytest.mark.parametrize(
    ("name", "stream"),
    [
        ("minimal", "SendDataC"),
        ("clock_resets", "BioSemi"),
        ("empty_streams", "Data stream: test stream 0 counter"),
    ],
)
def test_real_xdf_files_open_with_the_values_that_pyxdf_reads(data, name, stream):
    path = data / "xdf" / f"{name}.xdf"
    signals = open_signals(path)
    theirs = next(s for s in pyxdf.load_xdf(path)[0] if s["info"]["name"] == [stream])
    np.testing.assert_array_equal(signals.read(0, signals.samples), theirs["time_series"])
    assert all(np.isfinite(marks).all() for marks in signals.markers().values())


@pytest.mark.parametrize(
    ("name", "words", "said"),
    [
        ("brainvision/test.vhdr", ("--sweep-marker", "S9"), "Stimulus/S255"),
        ("brainvision/test.vhdr", (), "Optic/O  1"),
        ("brainvision/test.vhdr", ("--sync-channel", "Erg"), "FP1, FP2"),
        ("brainvision/test.vhdr", ("--sweep-marker", "S255"), "do not fit the loop"),
        ("xdf/clock_resets.xdf", ("--stream", "Muse", "--sweep-marker", "XXX"), "BioSemi"),
        ("xdf/clock_resets.xdf", ("--sweep-marker", "XXX"), "--unit"),
        ("muse-eeg/run-1.csv", (), ".vhdr"),
    ],
)
def test_what_is_not_in_a_file_gets_a_list_of_what_is(cli, data, tmp_path, name, words, said):
    status, _, message = cli(
        "analyze", data / name, "--protocol", "mlr-short-40", "--out", tmp_path / "out", *words
    )
    assert status == 2
    assert message.count("\n") == 1
    assert said in message


def test_no_sweep_is_made_of_the_padding_at_a_files_ends(tmp_path):
    pulses = 0.5 * ((np.arange(40_037) - 50) % 200 < 50)
    noise = np.random.default_rng(0).normal(0, 0.01, (len(pulses), 10))
    soundfile.write(tmp_path / "a.wav", np.c_[noise, pulses], 8000, "FLOAT")
    protocol = synth.transient({"intervals_ms": [25]}, band_hz=(300, 3000), window_ms=(1, 8))
    result = qsdlab.analyze(tmp_path / "a.wav", protocol, sync_channel=11, unit="500 uV")
    assert 185 < result.sweeps_accepted <= 200
    assert not result.detected.any()


def edf_ramp(folder, unit):
    """One second that rises from 0 to 10 of `unit`, as we open it."""
    ramp = edfio.EdfSignal(np.linspace(0, 10, 500), 500, label="Cz", physical_dimension=unit)
    edfio.Edf([ramp]).write(folder / "a.edf")
    return open_signals(folder / "a.edf")


@pytest.mark.parametrize(("unit", "step_uv"), [("uV", 1), ("uv", 1), ("mV", 1000), ("mv", 1000)])
def test_edf_units_are_right_however_they_are_spelled(tmp_path, unit, step_uv):
    signals = edf_ramp(tmp_path, unit)
    top_uv = signals.read(0, 500).max() * microvolts(signals.units[0])
    assert top_uv == pytest.approx(10 * step_uv)


def test_no_unit_is_guessed_for_an_edf_file_without_one(tmp_path):
    assert microvolts(edf_ramp(tmp_path, "").units[0]) is None


@pytest.fixture(scope="class")
def fif_path(class_path):
    eeg, _, starts = session(seconds=8)
    raw = mne.io.RawArray(eeg[None] / 1e6, mne.create_info(["Cz"], 1000, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(starts / 1000, 0, "S1"), verbose="error")
    raw.save(class_path / "a_raw.fif", verbose="error")
    return class_path / "a_raw.fif"


class TestOptionsForAFifFile:
    def test_a_channel_can_be_named(self, fif_path):
        assert qsdlab.analyze(fif_path, PROTOCOL, "S1", channels="Cz").channels == ("Cz",)

    @pytest.mark.parametrize(
        ("option", "said"),
        [({"unit": "mV"}, "states its own units"), ({"stream": "EEG"}, "only an XDF")],
    )
    def test_one_that_would_have_no_effect_is_refused(self, fif_path, option, said):
        with pytest.raises(InputError, match=said):
            qsdlab.analyze(fif_path, PROTOCOL, "S1", **option)


def test_a_wav_file_asks_for_its_full_scale(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros((9000, 2)), 1000)
    with pytest.raises(InputError, match="Say what its full scale is"):
        qsdlab.analyze(tmp_path / "a.wav", PROTOCOL, sync_channel=2)
