"""The manual's commands and examples are run, and its reference is complete."""

import re
import shlex

import pytest

import qsdlab
from qsdlab.app.cli.entry import parser
from qsdlab.core.settings import protocol, rig
from qsdlab.core.settings.base import Settings
from qsdlab.core.stimuli.loop import Loop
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
        assert Loop(qsdlab.load_protocol(tmp_path / "a.toml"), qsdlab.load_rig()).voices


def test_the_reference_names_every_key():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    models = [
        m
        for module in (protocol, rig)
        for m in vars(module).values()
        if isinstance(m, type) and issubclass(m, Settings)
    ]
    keys = {
        key for model in models if model.__name__ != "Calibration" for key in model.model_fields
    }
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
