"""The manual's commands and examples are run, and its reference is complete."""

import re
import shlex
from typing import get_args

import pytest

import qsdlab
from qsdlab.app.cli.entry import parser
from qsdlab.core.kinds.registry import KINDS
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.base import Settings
from qsdlab.core.settings.rig import Rig
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    found = [
        text
        for page in PAGES
        for text in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
    ]
    assert found
    return found


def test_the_commands_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("console")).splitlines():
        status, _, said = cli(*shlex.split(line)[1:])
        assert status == 0, (line, said)
    # These need a lab's own files, so only their grammar is checked.
    for line in re.findall(r"(?m)^qsdlab (.*)", "".join(blocks("text"))):
        assert parser().parse_args(shlex.split(line)).command


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks("python"):
        exec(code, {})
    assert (tmp_path / "shifted" / "result.json").exists()


@pytest.mark.parametrize("text", blocks("toml"), ids=lambda text: text.split("\n")[1])
def test_the_settings_examples_load(text, tmp_path):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    if text.startswith("# rig"):
        assert qsdlab.load_rig(tmp_path / "a.toml").name == "a"
    else:
        rig = qsdlab.load_rig().changed(audio={"bone": 3})
        assert Loop(qsdlab.load_protocol(tmp_path / "a.toml"), rig).voices


def keys_within(annotation):
    """The keys of a table, and of all the tables inside it."""
    for inner in get_args(annotation):
        yield from keys_within(inner)
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        for key, field in annotation.model_fields.items():
            yield key
            if not key.endswith("calibration"):  # the page on formats has it
                yield from keys_within(field.annotation)


def test_the_reference_names_every_key():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    models = [Rig, *(kind.settings for kind in KINDS.values())]
    keys = {key for model in models for key in keys_within(model)}
    assert keys - quoted == {"format_version"}


def test_the_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            assert (page.parent / name).exists(), name
            if anchor:
                assert (
                    f"# {anchor.replace('-', ' ')}\n"
                    in (page.parent / name).read_text("utf-8").casefold()
                )
