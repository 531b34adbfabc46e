import subprocess
import sys
import tomllib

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
