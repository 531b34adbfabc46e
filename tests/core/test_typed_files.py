"""Files as people save them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import qsdlab
from qsdlab import InputError
from qsdlab.core.files.calibration_table import read_points
from qsdlab.core.files.settings import write_settings
from qsdlab.core.sequence.files import load_sequence
from qsdlab.core.stream.units import microvolts

INTERVALS_MS = [23.5, 21.75, 28, 26.25]
reusing_a_folder = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "text",
    [
        "23.5\n21.75\n28\n26.25",
        "23.5, 21.75, 28, 26.25,\n",
        "23.5 21.75 28 26.25",
        "23,5\r\n21,75\r\n\r\n28\r\n26,25\r\n",
        "23,5;21,75;28;26,25",
        '"23,5","21,75","28","26,25"',
        "ISI (ms)\t23.5\t21.75\t28\t26.25",
        "Müller's list, 40/s, 1.6 s loop\n\nInterval (ms)\n23.5\n21.75\n28\n26.25\n",
        ",interval_ms\n0,23.5\n1,21.75\n2,28\n3,26.25\n",
        "1\t23,5\n2\t21,75\n3\t28\n4\t26,25\n\t\n",
        ",0\n0,23.5\n1,21.75\n2,28\n3,26.25\n",
        "23.5 ms\n21.75ms\n28 ms\n26.25 ms",
        '"n","isi"\n"1","23.5"\n"2","21.75"\n"3","28"\n"4","26.25"',
        "n,isi\n-,s\n1,0.0235\n2,0.02175\n3,0.028\n4,0.02625",
        "1,2,3,4\n23.5,21.75,28,26.25",
        "sep=;\nNo;SOA [s]\n1;0,0235\n2;2,175E-2\n3;0,028\n4;0,02625",
        "# intervals in seconds\n2.35e-2\r.02175\r0.028\r0.02625",
        "ONSET_MS\n0\n23.5\n45.25\n73.25\n99.5",
        "onset_ms,interval_ms,remark\n0,23.5,first\n23.5,21.75\n45.25,28\n73.25,26.25",
        "INTERVALS_MS = [23.5, 21.75, 28, 26.25]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_list_reads_the_same_however_it_was_saved(saved, text, encoding):
    np.testing.assert_allclose(
        load_sequence(saved(text, encoding=encoding)).intervals_ms, INTERVALS_MS
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("23.5\n2l.75\n28", "line 2: '2l.75' is not a number"),
        ("2l.75\n23.5\n28", "line 1: '2l.75' is not a number"),
        ("n/a\n23.5\n28", "line 1"),
        ("23.5\n#DIV/0!\n28", "line 2"),
        ("23.5\nsee above\n28", "line 2"),
        ("1;23.5\n2;\n3;28", "line 2: column 2 is empty"),
        ("23.5\n-3\n28", "line 2: an interval of -3"),
        ("23.5\n1e999", "line 2"),
        ("1,23\n2,22\n3,28", "could be one number"),
        ("23.5,21.5\n28.5,26.5", "no telling"),
        ("sequence,interval_ms\n1,23.5\n1,22.5\n2,28.5\n2,21.5", "2 sequences"),
        ("onset_ms\n5\n23\n48", "loop's length"),
        ("interval_samples\n1128\n1044", "not a unit"),
        ("0.0235\n0.0217", "seconds"),
        ("", "no intervals"),
        ("isi\nabout 23.5\n21", "line 2"),
        ("n,isi\n1,\n2,\n3,", "counts the rows"),
        ("é ü ö".encode() + b"\n\xff23", "line 2: a character is damaged"),
        ("23.5\n45\n73\n100", "may be onsets"),
        ("1;2;3;4\nsee above", "no telling"),
        ("25\n" * 10_001, "1 to 10000"),
        ("25\n" * 400_000, "larger than the limit"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_doubtful_list_is_refused_with_its_line(saved, text, said):
    with pytest.raises(InputError, match=said):
        load_sequence(saved(text))


@reusing_a_folder
@given(
    st.lists(st.integers(120, 9999), min_size=3, max_size=30),
    st.sampled_from(["\n", "\r\n", "\r", ";", "\t"]),
    st.booleans(),
    st.booleans(),
)
def test_any_list_comes_back(saved, quarters, between, comma, header):
    header |= quarters == sorted(quarters)  # without one, a rising list could be onsets
    text = between.join(f"{n / 4:.2f}".replace(".", "," if comma else ".") for n in quarters)
    found = load_sequence(saved(f"interval_ms\n{text}" if header else text))
    assert (found.intervals_ms * 4).round().tolist() == quarters


@reusing_a_folder
@given(
    st.binary(max_size=60)
    | st.lists(
        st.sampled_from(
            [*'0125.,;-e\t\n"=[]{}# ', "left", "freq", "onset", "sweeps", "tones", "eeg", "sep="]
        ),
        max_size=30,
    ).map("".join)
)
def test_no_file_makes_a_parser_crash(saved, content):
    path = saved(content)
    for read in (
        load_sequence,
        qsdlab.load_protocol,
        qsdlab.load_rig,
        lambda p: read_points(p, -20),
    ):
        with suppress(InputError):
            assert read(path) is not None


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["type", "level_db", "source", "channels", "name", "band_hz"]),
            inner,
            max_size=2,
        )
    ),
    max_leaves=4,
)


@given(
    st.sampled_from(
        [
            "sweeps",
            "stimulus",
            "sequence",
            "analysis",
            "second",
            "series",
            "eeg",
            "audio",
            "mains_hz",
            "calibration",
        ]
    ),
    VALUES,
)
def test_no_value_makes_settings_crash(key, value):
    for model in (qsdlab.load_protocol("mlr-40"), qsdlab.load_rig()):
        with suppress(InputError):
            assert model.changed(**{key: value}).table()


@given(st.text(max_size=8))
def test_a_unit_is_a_positive_scale_or_unknown(text):
    assert microvolts(text) is None or microvolts(text) > 0


@pytest.mark.parametrize(
    ("spelling", "scale_uv"),
    [
        ("µV", 1),
        ("μv", 1),
        ("Microvolts", 1),
        ("-6", 1),
        ("mV", 1e3),
        ("volts", 1e6),
        ("0", 1e6),
        ("0.02 uV", 0.02),
        ("counts", None),
        ("", None),
    ],
)
def test_a_unit_is_known_in_any_spelling(spelling, scale_uv):
    assert microvolts(spelling) == scale_uv


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_protocol_reads_the_same_however_it_was_typed(saved, encoding):
    clean = 'name = "Zoë"\n[stimulus]\nlevel_db = -30.5\near = "right"\n'
    clean += "[analysis]\nband_hz = [8.5, 122]\nweighting = false\n"
    typed = 'Our protocol\r\nNAME = "Zoë"\r\n\r\n[Stimulus]\r\nLevel_dB = –30,5\r\near = “Right”\r'
    typed += "[ANALYSIS]\rband_hz = [8,5; 1,22e2]\rweighting = FALSE"
    assert qsdlab.load_protocol(saved(typed, "a.toml", encoding)) == qsdlab.load_protocol(
        saved(clean, "b.toml")
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[stimulus]\nlevl_db = 3", "stimulus: unknown key 'levl_db'. Did you mean 'level_db'"),
        ("[stimulus]\nlevel_db = false", "cannot be true or false"),
        ("[stimulus]\nlevel_db = nan", "stimulus.level_db"),
        ("sweeps = 1,000", "decimals or thousands"),
        ("sweeps 375", "line 1"),
        ('kind = "steady"', "Did you mean 'steady-state'"),
        ('[sequence]\nname = "a"\nrate_per_s = 4', "exactly one"),
        ('kind = "continuous"\nsweep_s = 1e9', "600"),
        ("[[tones]]\n[[tones]]\ndepth = 2", r"tones\[2\].depth"),
        ("format_version = 2", "Upgrade qsdlab"),
    ],
)
def test_a_broken_protocol_names_its_file_and_key(saved, text, said):
    with pytest.raises(InputError, match=f"p.toml.*{said}"):
        qsdlab.load_protocol(saved(text, "p.toml"))


def test_paths_are_relative_to_their_file_and_survive_saving(saved, tmp_path):
    saved("20\n30", "my list.txt")
    protocol = qsdlab.load_protocol(saved("[sequence]\nfile = '.\\my list.txt'", "p.toml"))
    write_settings(tmp_path / "elsewhere" / "p.toml", protocol)
    assert qsdlab.inspect(tmp_path / "elsewhere" / "p.toml")["length_ms"] == 50


def test_a_rig_that_names_hardware_is_never_the_simulator(saved):
    with pytest.raises(InputError, match=r"eeg.channels is missing"):
        qsdlab.load_rig(saved('[audio]\ndevice = "Fireface"', "r.toml"))


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,left,right\n500,80.5,81\n1000,84,83.5",
        "ER-2, März\n\nNr;Freq (kHz);Left (dB SPL);RIGHT (dB SPL)\n1;0,5;80,5;81\n2;1;84;83,5\n;;;",
        "Measured at –30 dB FS\nhz,left,right\n500,70.5,71\n1000,74,73.5",
        "2026-02-03, at -30 dB re FS\nhz,left,right\n500,70.5,71\n1000,74,73.5",
        "# -30 dB full scale; calibrator 94 dB SPL\nhz,left,right\n500,70.5,71\n1000,74,73.5",
        "hz,Left ER2 dB,Right ER-2 dB\n500,80.5,81\n1000,84,83.5",
        "94 dB calibrator and tones at -20 dB FS\nhz,left,right\n500,80.5,81\n1000,84,83.5",
        "freq,tone level,L,R\n500,-30,70.5,71\n1000,-10,94,93.5",
        "frequency,left,right\nkHz,dB SPL,dB SPL\n0.5,80.5,81\n1,84,83.5",
        "Hz\t500\t1000\nL\t80.5\t84\nR\t81\t83.5",
        "ear,frequency_hz,level_db_fs,reading_db_spl\nleft,500,-30,70.5\nR,500,-20,81\nLeft,1e3,-20,84\nright,1000,-20,83.5",
    ],
)
def test_a_calibration_table_reads_the_same_however_it_was_saved(saved, text):
    points, _ = read_points(saved(text, encoding="cp1252"), -20)
    found = {(p.ear, p.frequency_hz): p.reading_db_spl - p.level_db_fs for p in points}
    assert found == {
        ("left", 500): 100.5,
        ("right", 500): 101,
        ("left", 1000): 104,
        ("right", 1000): 103.5,
    }


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("500,80,81", "header"),
        ("Tone level: -40 dB\nhz,left,right\n500,80,81", "line 1.*'-40' may be the tone level"),
        ("40 dB down\nhz,left,right\n500,80,81", "may be the tone level"),
        ("# Tone level,-40\nhz,left,right\n500,80,81", "may be the tone level"),
        ("Tone level: - 40\nhz,left,right\n500,80,81", "may be the tone level"),
        ("Weighting: A\nhz,left,right\n500,80,81", "dB SPL"),
        ("hz,left dB SPL (A)\n500,80", "dB SPL with"),
        ("hz,left LAeq (dB)\n500,80", "dB SPL"),
        ("hz,left peSPL\n500,80", "dB SPL"),
        ("hz,left dBA\n500,80", "dB SPL"),
        ("hz,500\nleft (dB HL),80", "dB SPL"),
        ("hz,gain,left\n500,-50,80", "column 2"),
        ("hz,left\n500,80\n1000,8O", "line 3"),
        ("hz\tleft\n1,000\t80", "line 2"),
    ],
)
def test_a_doubtful_calibration_table_is_refused(saved, text, said):
    with pytest.raises(InputError, match=said):
        read_points(saved(text), -20)


@pytest.mark.parametrize(
    "text",
    [
        '[stimulus]\nfile = "a.wav"',
        "[stimulus]\ncarrier_hz = 500",
        "[second]\nramp_ms = 1",
        'kind = "continuous"\n[stimulus]\ncarrier_hz = 500',
    ],
)
def test_a_key_that_the_default_sound_would_pass_over_is_refused(saved, text):
    with pytest.raises(InputError, match="state the type"):
        qsdlab.load_protocol(saved(text))
