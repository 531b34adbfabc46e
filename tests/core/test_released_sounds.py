"""A released sequence or built-in protocol keeps its sound: labs play copies of it elsewhere.

released_sounds.json holds digests that were taken with the released code. Add to it at a release,
and never change an entry.
"""

import hashlib
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import soundfile

import qsdlab
from qsdlab.core.sequence.files import load_sequence
from support import ROOT

RELEASED = json.loads(Path(__file__).with_name("released_sounds.json").read_text())


def digest(whole_numbers):
    return hashlib.sha256(np.ascontiguousarray(whole_numbers, "<i4")).hexdigest()[:16]


@pytest.mark.parametrize("name", RELEASED["onsets"])
def test_a_released_sequence_keeps_its_onsets(name):
    sequence = load_sequence(name)
    assert digest([*sequence.onsets, sequence.frames]) == RELEASED["onsets"][name]


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("name", RELEASED["sounds"])
def test_a_released_protocol_keeps_its_sound_to_24_bits(tmp_path, name, mains_hz):
    path = tmp_path / "loop.wav"
    qsdlab.render(name, path, qsdlab.load_rig().changed(mains_hz=mains_hz))
    sound, _ = soundfile.read(path, dtype="float32")
    path.unlink()  # a continuous protocol's is over 100 MB
    assert digest(np.rint(sound * 2**23)) == RELEASED["sounds"][name][str(mains_hz)]


def test_the_library_script_builds_a_missing_sequence_and_never_replaces_one(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts" / "build_library.py"))
    family = script["Family"]((40,), 1.0, (20, 122), effort=3)
    path = tmp_path / "new-40-50hz.toml"
    script["build"](path, family, 40, 50)
    script["build"](path, family, 30, 50)
    assert load_sequence(path).count == 40
