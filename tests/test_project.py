import ast
import doctest
import inspect
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import pytest

import qsdlab
from support import ROOT


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def test_core_imports_no_qt_no_hardware_and_nothing_above_it():
    paths = [path.relative_to(ROOT).with_suffix("") for path in (ROOT / "core").rglob("[!_]*.py")]
    loaded = loaded_by("\n".join(f"import qsdlab.{'.'.join(path.parts)}" for path in paths))
    banned = (
        "PyQt6",
        "pyqtgraph",
        "sounddevice",
        "rtmixer",
        "pylsl",
        "qsdlab.app",
        "qsdlab.hardware",
    )
    assert not loaded & set(banned)
    source = "".join(path.read_text("utf-8") for path in (ROOT / "core").rglob("*.py"))
    assert not [name for name in banned if f"import {name}" in source or f"from {name}" in source]


def test_help_loads_no_heavy_library_and_analysis_no_device_library():
    assert not loaded_by("import qsdlab.app.cli.entry as c; c.parser()") & {
        "numpy",
        "pydantic",
        "rich",
    }
    everything = "import qsdlab; [getattr(qsdlab, name) for name in qsdlab.__all__]"
    assert not loaded_by(everything) & {"PyQt6", "sounddevice", "pylsl"}


def test_the_listed_packages_are_the_folders():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [
        path
        for top in ("app", "core", "hardware", "sequences")
        for path in (ROOT / top).rglob("*.py")
    ]
    folders = {".".join(("qsdlab", *path.parent.relative_to(ROOT).parts)) for path in files}
    assert set(listed) == {"qsdlab", *folders}


def test_the_docs_name_the_whole_public_api():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in qsdlab.__all__ if f"`{name}" not in page] == []


SOURCES = sorted(path for top in ("app", "core", "hardware") for path in (ROOT / top).rglob("*.py"))


def place_of(path):
    """A module's folder. In a folder that holds others, a loose module stands for itself."""
    has_folders = any(path.parent.glob("*/__init__.py"))
    stands_alone = has_folders and path.parent != ROOT / "app" / "gui"
    return path.with_suffix("") if stands_alone else path.parent


def imported_by(path):
    """The source files that `path` imports, also inside functions and for types alone."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for target in (base, *(base / alias.name for alias in node.names)):
                if target.with_suffix(".py").is_file():
                    yield target.with_suffix(".py")


def test_no_circle_of_imports_runs_between_folders():
    graph = {}
    for path in SOURCES:
        needed = {place_of(target) for target in imported_by(path)} - {place_of(path)}
        graph.setdefault(place_of(path), set()).update(needed)
    order = list(TopologicalSorter(graph).static_order())  # raises on a circle
    assert order.index(ROOT / "core" / "analysis") < order.index(ROOT / "app" / "run")


def test_hardware_imports_nothing_from_the_application():
    hardware = [path for path in SOURCES if path.is_relative_to(ROOT / "hardware")]
    needed = {target for path in hardware for target in imported_by(path)}
    assert [target for target in needed if target.is_relative_to(ROOT / "app")] == []


def test_the_windows_models_import_no_qt():
    names = [path.stem for path in (ROOT / "app" / "gui" / "models").glob("[!_]*.py")]
    loaded = loaded_by("\n".join(f"import qsdlab.app.gui.models.{name}" for name in names))
    assert not loaded & {"PyQt6", "pyqtgraph"}


def test_at_most_three_modules_lie_loose_in_the_application():
    assert len(list((ROOT / "app").glob("[!_]*.py"))) <= 3


def test_at_most_fifteen_lines_ask_which_kind_they_hold():
    classes = r"\w+Protocol|\w+Result|Waveform|Vector|Stimulus|Second|Tone|Carrier"
    asking = re.compile(
        rf"isinstance\(.*\b({classes})\b|case ({classes})\(|\.kind (==|!=|in |not in )"
        r"""|[gh][ea][ts]attr\(.*"(tones|second|onsets_ms|waveform_uv|window_ms)"|"""
        r'"(tones|sequence)" (not )?in '
    )
    lines = [line for path in SOURCES for line in path.read_text("utf-8").splitlines()]
    assert 1 <= len([line for line in lines if asking.search(line)]) <= 15


PUBLIC = [name for name in qsdlab.__all__ if not name.endswith("Error")]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_explains_its_arguments_or_attributes(name):
    public = getattr(qsdlab, name)
    text = inspect.getdoc(public)
    if inspect.isclass(public):
        assert "Attributes\n---" in text
        return
    explained = text.partition("Parameters\n---")[2].partition("Examples\n---")[0]
    named = set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^(\S.*?)(?: : |$)", explained))))
    assert set(inspect.signature(public).parameters) <= named


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_names_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(qsdlab, name))
    example = doctest.DocTestParser().get_doctest(text, {"qsdlab": qsdlab}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed
