"""The commands that a visit needs."""

import pypdf

import qsdlab
from qsdlab.core.files.settings import write_settings


def test_level_and_ear_replace_the_protocols(cli, tmp_path):
    options = ("--level", "-55", "--ear", "Right", "--sweeps", "1", "--fast")
    assert cli("record", "g-waves-40", "--out", tmp_path / "run", *options)[0] == 0
    stimulus = qsdlab.analyze(tmp_path / "run").origin.protocol.stimulus
    assert (stimulus.level_db, stimulus.ear) == (-55, "right")


def test_tracks_in_both_ears_refuse_one_ear(cli, tmp_path):
    status, *said = cli("record", "parallel-abr", "--out", tmp_path / "run", "--ear", "left")
    assert status == 2
    assert "Leave out --ear" in "".join(said)


def test_a_series_ends_with_a_table_and_its_subjects_folder_is_reported(cli, tmp_path):
    series = {"levels_db": [-30, -150], "ears": ["left", "right"]}
    write_settings(tmp_path / "s.toml", qsdlab.load_protocol("g-waves-40").changed(series=series))
    options = ("--ear", "both", "--sweeps", "12", "--fast", "--seed", "1", "--subject", "P3")
    said = cli("record", tmp_path / "s.toml", "--out", tmp_path / "P3" / "levels", *options)[1]
    rows = [line.split()[:4] for line in said.splitlines() if " done " in line]
    assert rows == [["-30", "dB", "done", "present"], ["-150", "dB", "done", "undecided"]]
    assert cli("report", tmp_path / "P3", "--out", tmp_path / "r.pdf")[0] == 0
    pages = [page.extract_text() for page in pypdf.PdfReader(tmp_path / "r.pdf").pages]
    assert "present at -30 dB FS. Undecided at -150 dB FS" in pages[0]
    assert " ".join(" ".join(pages).split()).count("q-sequence deconvolution") == 1


def test_protocols_are_listed_in_words(cli):
    said = cli("protocols")[1]
    assert ["Click", "ABR,", "160/s", "abr-v2-160"] in [
        line.split()[:4] for line in said.splitlines()
    ]
    assert "abr-160" not in said
    assert "abr-160" in cli("protocols", "--all")[1]
