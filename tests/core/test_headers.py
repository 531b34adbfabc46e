"""Each header field that changes the numbers or the time axis is honoured, or refused by name."""

import tracemalloc

import mne
import numpy as np
import pytest
import soundfile

import qsdlab
from qsdlab import InputError
from qsdlab.core.files.formats import open_signals
from qsdlab.core.files.inputs import open_inputs
from support import foreign
from support.foreign import PROTOCOL, SAMPLES, STARTS, brainvision, eeg_uv, error, stimuli

EEG_UV = eeg_uv()
COUNTS = np.rint(100 * EEG_UV)
STEPS = ("Cz,,0.01,µV",)
TIME_S = 500 + np.arange(SAMPLES) / 1000
AMPLIFIER = ("amp", "EEG", 1000, TIME_S, {"Cz": EEG_UV})
SENDER = ("pc", "Markers", 0, TIME_S[STARTS], {"code": np.ones(len(STARTS))})
IN_RANGE = 1 << 20


def analysed(path, marker="S1", **options):
    return qsdlab.analyze(path, PROTOCOL, marker, **options)


def spoiled(by_uv=300):
    """With an artifact from 5.0 to 5.3 s."""
    return EEG_UV + np.where(abs(np.arange(SAMPLES) - 5150) < 150, by_uv, 0)


BRAINVISION = {
    "big-endian": (
        COUNTS.astype(">i2").tobytes(),
        {"BinaryFormat": "INT_16", "UseBigEndianOrder": "YES", "channels": STEPS},
    ),
    "unsigned": (
        (COUNTS + 30_000).astype("<u2").tobytes(),
        {"BinaryFormat": "UINT_16", "channels": STEPS},
    ),
    "offset and trailer": (
        b"abcdefg" + EEG_UV.astype("<f4").tobytes() + b"end",
        {"DataOffset": 7, "TrailerSize": 3},
    ),
    "vectorized": (
        np.r_[EEG_UV, -EEG_UV],
        {"DataOrientation": "VECTORIZED", "channels": ("Cz,,1", "Cz,,1")},
    ),
    "text": (
        ("Cz\n" + "".join(f"1 {value:.3f}\n" for value in EEG_UV)).replace(".", ",").encode(),
        {"DataFormat": "ASCII", "DecimalSymbol": ",", "SkipLines": 1, "SkipColumns": 1},
    ),
    "millivolts": (EEG_UV / 500, {"channels": ("Cz,,0.5,mV",)}),
    "decimal comma": (EEG_UV * 2, {"channels": ("Cz,,0,5,μV",), "SamplingInterval": "1000,0"}),
    "names by $b": (EEG_UV, {"DataFile": "$b.eeg", "MarkerFile": "C:\\data\\$b.VMRK"}),
}


@pytest.mark.parametrize("case", BRAINVISION)
def test_a_brainvision_field_is_honoured(tmp_path, case):
    data, keys = BRAINVISION[case]
    assert error(analysed(brainvision(tmp_path, data, **keys))) < 0.02


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"DataType": "FREQUENCYDOMAIN"}, "DataType"),
        ({"SegmentationType": "MARKERBASED"}, "epochs"),
        ({"Averaged": "YES"}, "averaged"),
        ({"UseBigEndianOrder": "YES"}, "byte order"),
        ({"NumberOfChannels": 2}, "Ch2"),
        ({"SamplingInterval": 1250}, "rate of 800 Hz may be wrong"),
    ],
)
def test_a_brainvision_field_that_cannot_be_honoured_is_named(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        analysed(brainvision(tmp_path, **keys))


def test_a_renamed_set_is_not_mistaken_for_the_next_recording_of_its_old_name(tmp_path):
    brainvision(tmp_path)
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / f"FIRST{path.suffix.upper()}")
    brainvision(tmp_path, 3 * EEG_UV, stimuli(STARTS + 9))
    assert error(analysed(tmp_path / "FIRST.VHDR")) < 0.02


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_marker_keeps_its_accent_in_any_encoding(tmp_path, encoding):
    markers = brainvision(tmp_path, markers=["Comment,zu müde,7,1,0"]).with_suffix(".vmrk")
    markers.write_text(markers.read_text("utf-8"), encoding)
    assert list(open_signals(tmp_path / "a.vhdr").markers()) == ["Comment/zu müde"]


def test_a_bad_interval_costs_only_its_own_channel(tmp_path):
    markers = [*stimuli(STARTS), "Bad Interval,Userdefined,5001,300,2"]
    path = brainvision(tmp_path, np.c_[EEG_UV, spoiled()], markers, ("Cz,,1", "Fz,,1"))
    whole, marked = analysed(path).channel_sweeps
    assert whole == len(STARTS) - 1 > marked


def as_raw(values_uv, *notes):
    raw = mne.io.RawArray(
        values_uv[None] / 1e6, mne.create_info(["Cz"], 1000, "eeg"), verbose="error"
    )
    events = [*((at / 1000, 0, "S1") for at in STARTS), *notes]
    return raw.set_annotations(mne.Annotations(*zip(*events, strict=True)), verbose="error")


def saved(raw, path):
    (raw.save if path.suffix == ".fif" else raw.export)(path, verbose="error")
    return path


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf", "a.set"])
def test_a_span_that_is_annotated_as_bad_is_left_out(tmp_path, name):
    path = saved(as_raw(spoiled(), (5, 0.3, "BAD_move")), tmp_path / name)
    unweighted = PROTOCOL.changed(analysis={"weighting": False})
    assert error(qsdlab.analyze(path, unweighted, "S1")) < 0.02


def test_microvolts_that_were_saved_as_volts_take_the_true_unit(tmp_path):
    path = saved(as_raw(1e6 * EEG_UV), tmp_path / "a_raw.fif")
    assert error(analysed(path, unit="uV")) < 0.02


def test_a_wrong_unit_is_replaced_and_the_resolution_kept(tmp_path):
    assert (
        error(analysed(brainvision(tmp_path, COUNTS, channels=("Cz,,0.01,V",)), unit="uV")) < 0.02
    )


def test_epochs_are_named_as_the_cause(tmp_path):
    info = mne.create_info(["Cz"], 1000, "eeg")
    epochs = mne.EpochsArray(EEG_UV.reshape(-1, 1, 400) / 1e6, info, verbose="error")
    with pytest.raises(InputError, match="cut into epochs"):
        analysed(saved(epochs, tmp_path / "a.set"))


def test_eeglab_version_7_3_is_read(tmp_path):
    from eeglabio.raw import export_set

    events = [["S1"] * len(STARTS), STARTS / 1000, np.zeros(len(STARTS))]
    export_set(str(tmp_path / "a.set"), EEG_UV[None] / 1e6, 1000, ["Cz"], None, events, fmt="v7.3")
    assert b"7.3" in (tmp_path / "a.set").read_bytes()[:20]
    assert error(analysed(tmp_path / "a.set")) < 0.02


@pytest.mark.parametrize(
    ("write", "marker"),
    [(foreign.gdf, "1"), (foreign.egi, "DIN1"), (foreign.neuroscan, "1"), (foreign.curry, "1")],
)
def test_a_format_that_mne_reads_gives_the_response(tmp_path, write, marker):
    assert error(analysed(write(tmp_path, EEG_UV), marker)) < 0.02


def test_a_gdf_unit_that_mne_does_not_know_is_asked_for(tmp_path):
    with pytest.raises(InputError, match="no unit"):
        analysed(foreign.gdf(tmp_path, EEG_UV, unit=b"nV"), "1")


@pytest.mark.parametrize(("usual", "other"), [("= SAMP", "= CHAN"), ("= INTEL", "= SUN")])
def test_a_curry_layout_that_mne_would_misread_is_named(tmp_path, usual, other):
    header = foreign.curry(tmp_path, EEG_UV).with_suffix(".cdt.dpa")
    header.write_text(header.read_text().replace(usual, other))
    with pytest.raises(InputError, match=other):
        analysed(tmp_path / "a.cdt", "1")


def test_segmented_egi_is_named_as_the_cause(tmp_path):
    with pytest.raises(InputError, match="epochs"):
        analysed(foreign.egi(tmp_path, EEG_UV, version=5), "DIN1")


class TestEdf:
    MIXED = {"Aux": (200, np.zeros(2400)), "EEG Cz": (1000, EEG_UV), "Pz": (500, EEG_UV[::2])}

    def test_a_pause_moves_no_marker(self, tmp_path):
        path = foreign.edf(tmp_path, {"Cz": (1000, EEG_UV)}, [*range(5), *range(6, 12)], "EDF+D")
        assert error(analysed(path)) < 0.02

    def test_an_inverted_range_is_honoured(self, tmp_path):
        path = foreign.edf(tmp_path, {"Cz": (1000, EEG_UV)}, span_uv=(500, -300))
        assert error(analysed(path)) < 0.02

    def test_a_file_that_is_cut_short_says_so(self, tmp_path):
        path = foreign.edf(tmp_path, {"Cz": (1000, EEG_UV)}, stated=20)
        assert "8 s shorter" in analysed(path).warnings[0]

    def test_the_eeg_decides_among_rates(self, tmp_path):
        assert analysed(foreign.edf(tmp_path, self.MIXED)).channels == ("EEG Cz",)

    def test_a_slower_channel_is_read_at_its_own_rate(self, tmp_path):
        assert error(analysed(foreign.edf(tmp_path, self.MIXED), channels=["Pz"])) < 0.02

    def test_channels_of_two_rates_are_refused_by_name(self, tmp_path):
        with pytest.raises(InputError, match="'Pz' at 500 Hz"):
            analysed(foreign.edf(tmp_path, self.MIXED), channels=["EEG Cz", "Pz"])


class TestBioSemi:
    @pytest.mark.parametrize("code", ["9", str(0xFF09)])
    def test_a_code_is_found_with_or_without_its_idle_bits(self, tmp_path, code):
        path = foreign.bdf(tmp_path, EEG_UV, foreign.trigger_line(9) | 0xFF00 | IN_RANGE)
        assert error(analysed(path, code)) < 0.02

    def test_the_time_without_common_mode_is_bad(self, tmp_path):
        status = np.where(spoiled() == EEG_UV, IN_RANGE, 0)
        (span,) = open_signals(foreign.bdf(tmp_path, EEG_UV, status)).bad_spans
        assert (span.start, span.stop) == (5001, 5300)

    def test_a_restart_is_a_break(self, tmp_path):
        status = IN_RANGE | np.isin(np.arange(SAMPLES) // 1000, (0, 7)) << 16
        assert open_signals(foreign.bdf(tmp_path, EEG_UV, status)).breaks == [7000]


def clipped_wav(folder, values_uv):
    pulses = foreign.trigger_line(0.5)
    soundfile.write(folder / "a.wav", np.c_[(values_uv / 400).clip(-1, 1), pulses], 1000, "PCM_16")
    return analysed(folder / "a.wav", None, sync_channel=2, unit="400 uV")


def clipped_brainvision(folder, values_uv):
    raw = (100 * values_uv).clip(-32768, 32767).astype("<i2").tobytes()
    return analysed(brainvision(folder, raw, channels=STEPS, BinaryFormat="INT_16"))


@pytest.mark.parametrize(
    "through",
    [
        clipped_wav,
        clipped_brainvision,
        lambda folder, uv: analysed(foreign.edf(folder, {"Cz": (1000, uv)}, span_uv=(-100, 900))),
        lambda folder, uv: analysed(foreign.gdf(folder, uv), "1"),
    ],
    ids=["wav", "brainvision", "edf", "gdf"],
)
def test_a_few_samples_at_the_rail_are_seen_as_clipping(tmp_path, through):
    values_uv = EEG_UV.copy()
    values_uv[5100:5106] = -600
    assert any("clipped" in warning for warning in through(tmp_path, values_uv).warnings)


def test_a_range_that_was_fitted_to_the_data_is_no_clipping(tmp_path):
    assert not any(
        "clip" in w for w in analysed(saved(as_raw(EEG_UV), tmp_path / "a.edf")).warnings
    )


class TestXdf:
    def test_a_trigger_channel_gives_markers_and_is_no_eeg(self, tmp_path):
        columns = {"Trig1": foreign.trigger_line(7), "Cz": EEG_UV}
        assert error(analysed(foreign.xdf(tmp_path, (*AMPLIFIER[:4], columns)), "7")) < 0.02

    def test_a_sampled_line_of_codes_gives_one_marker_for_each(self, tmp_path):
        line = ("pc", "Markers", 1000, TIME_S, {"code": foreign.trigger_line(1234567)})
        marks = open_signals(foreign.xdf(tmp_path, AMPLIFIER, line)).markers()["pc/1234567"]
        np.testing.assert_allclose(marks, STARTS, atol=0.01)

    def test_a_restarted_sender_goes_on(self, tmp_path):
        halves = [(*SENDER[:3], at, {"code": np.ones(15)}) for at in np.split(SENDER[3], 2)]
        assert len(open_signals(foreign.xdf(tmp_path, AMPLIFIER, *halves)).markers()["pc/1"]) == 30

    def test_markers_in_a_hole_are_dropped(self, tmp_path):
        kept = np.r_[:4200, 7130:SAMPLES]
        path = foreign.xdf(
            tmp_path, ("amp", "EEG", 1000, TIME_S[kept], {"Cz": EEG_UV[kept]}), SENDER
        )
        expected = np.flatnonzero(kept % 400 == 0)
        np.testing.assert_allclose(open_signals(path).markers()["pc/1"], expected, atol=0.01)

    def test_stamps_that_are_held_up_and_catch_up_are_no_hole(self, tmp_path):
        stamps_s = np.where((TIME_S > 505) & (TIME_S < 505.4), 505.4, TIME_S)
        path = foreign.xdf(tmp_path, ("amp", "EEG", 1000, stamps_s, {"Cz": EEG_UV}))
        assert open_signals(path).breaks == []

    def test_more_samples_than_the_footer_counts_are_all_read(self, tmp_path):
        path = foreign.xdf(tmp_path, AMPLIFIER, SENDER, footer="<sample_count>11999</sample_count>")
        assert error(analysed(path, "1")) < 0.02

    @pytest.mark.parametrize(
        ("rate_hz", "stamps_s", "said"),
        [
            (1000, TIME_S + 1e9, "different clocks"),
            (2000, TIME_S, "stamps show 1000 Hz"),
            (1000, TIME_S[np.arange(SAMPLES) % 50 < 35], "30% of the EEG's samples were lost"),
            (0, TIME_S, "irregular rate"),
        ],
    )
    def test_the_true_cause_is_named(self, tmp_path, rate_hz, stamps_s, said):
        amplifier = ("amp", "EEG", rate_hz, stamps_s, {"Cz": EEG_UV[: len(stamps_s)]})
        with pytest.raises(InputError, match=said):
            analysed(foreign.xdf(tmp_path, amplifier, SENDER), "1")


def test_a_files_chosen_channels_are_read_with_no_protocol(tmp_path):
    path = brainvision(tmp_path, np.c_[COUNTS, -COUNTS], channels=(*STEPS, "Fz,,0.01,µV"))
    rig = qsdlab.load_rig().changed(eeg={"channels": {"Fz": "Fz"}})
    inputs = open_inputs(path, rig, stretch_s=(2, 3))
    np.testing.assert_allclose(inputs.read(0, 1000)[:, 0], -EEG_UV[2000:3000], atol=0.006)
    assert inputs.marks("S1").tolist() == [0, 400, 800]


def test_an_xdf_file_is_not_held_in_memory(tmp_path):
    columns = {f"E{n}": EEG_UV for n in range(32)}
    path = foreign.xdf(tmp_path, (*AMPLIFIER[:4], columns))
    open_signals(path)  # so that the imports are not counted
    tracemalloc.start()
    open_signals(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < path.stat().st_size / 4
