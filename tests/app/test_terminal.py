"""The commands that a visit needs."""

import json

import pypdf
import pytest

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


@pytest.mark.parametrize(
    ("command", "level_db", "remedy"),
    [("record", -20, "range, -110 to -35"), ("check", -70, "highest level, -35 dB")],
)
def test_a_level_that_a_search_cannot_take_is_refused(cli, tmp_path, command, level_db, remedy):
    status, *said = cli(command, "assr-threshold", "--level", level_db, "--out", tmp_path / "run")
    assert status == 2
    assert remedy in "".join(said)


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


def test_a_check_covers_the_run_with_the_same_level_and_ear(cli, tmp_path):
    options = ("assr-40", "--level", "-20", "--ear", "left", "--fast", "--seed", "1")
    assert cli("check", *options, "--out", tmp_path / "test")[0] == 0
    _, *said = cli("record", *options, "--sweeps", "1", "--out", tmp_path / "run")
    assert "Covered by the short-circuit test" in "".join(said)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('tracks = [{ type = "chirp" }]', "parallel"),
        ("[[tracks]]\nrate_per_s = 20", "parallel"),
        ("tones = [{ carrier_hz = 500 }]", "steady-state"),
        ('stimulus.type = "chirp"', "transient"),
        ("Sequence of last week\nintervals_ms = [20, 31, 26]", None),
        ("intervals_ms = [20, 31, 26]\n[design]\nseed = 0", None),
    ],
)
def test_inspect_tells_a_protocol_from_a_sequence(cli, tmp_path, text, kind):
    (tmp_path / "a.toml").write_text(text)
    status, printed, _ = cli("inspect", tmp_path / "a.toml", "--json")
    assert status == 0
    assert json.loads(printed).get("kind") == kind


def test_a_sequence_given_as_a_protocol_is_told_how_to_be_played(cli, tmp_path):
    (tmp_path / "mine.toml").write_text("intervals_ms = [120, 131, 126]")
    line = 'sequence.file = "mine.toml"'
    assert line in cli("render", tmp_path / "mine.toml", "--out", tmp_path / "a.wav")[2]
    (tmp_path / "played.toml").write_text(line)
    assert qsdlab.inspect(tmp_path / "played.toml")["count"] == 3


def test_a_band_for_our_own_recording_points_to_a_protocol(cli, tmp_path):
    status, _, said = cli("analyze", tmp_path, "--band", "30", "100", "--out", tmp_path / "new")
    assert status == 2
    assert "analysis.band_hz" in said


def test_a_series_gives_a_design_the_noise_of_its_first_run(tmp_path):
    protocol = qsdlab.load_protocol("mlr-v2-40").changed(sweeps=2, series={"levels_db": [-30]})
    (run,) = qsdlab.record_series(protocol, tmp_path / "series", fast=True, seed=1)
    by_series, by_run = (
        qsdlab.design(40, 0.5, 24, (8, 122), noise=path, effort=1).sequence.onsets
        for path in (tmp_path / "series", run.origin.path)
    )
    assert by_series == by_run
