"""Short-circuit verdicts, kept with the rig, the stimulus and the level that they cover."""

import hashlib
import json
from datetime import datetime
from math import inf, log10
from pathlib import Path
from typing import Any

import numpy as np

from ...core.analysis.cover import Cover, CoverState
from ...core.analysis.results import ShortCircuit
from ...core.errors import InputError
from ...core.playback.loop import Loop, Voice
from ...core.settings.protocol import Level
from ...core.text.files import read_json, write_json
from ..catalogue import home

FORMAT_VERSION = 1
_LEVEL_KEYS = set(Level.model_fields) - {"ear"}
# Defaults are left out, so that a setting added later does not void old verdicts.
_STATED: dict[str, Any] = {"mode": "json", "exclude_defaults": True}


def _sound(voice: Voice, frames: int) -> dict[str, Any]:
    sound = voice.level.model_dump(**_STATED, exclude=_LEVEL_KEYS)
    if sound.get("type") == "file":  # its name says nothing of what it holds today
        sound["file"] = hashlib.sha256(voice.samples(np.arange(frames)).tobytes()).hexdigest()[:16]
    if sound.get("type") == "audio":
        with Path(sound["file"]).open("rb") as file:
            sound["file"] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    sound.pop("name", None)
    return sound


def _setup(loop: Loop) -> dict[str, Any]:
    """All that decides the artifact, but the level."""
    rig, protocol = loop.rig, loop.protocol
    band = {"band_hz", "window_ms", "test_ms", "artifact_limit_nv"}
    physics = {"pickup_uv", "leakage_uv", "rectified_uv", "low_pass_hz", "low_pass_db_per_octave"}
    idle = {"max_level_db", "bone_max_level_db", "delay_ms"}
    if "bone" not in loop.conductions:  # so that adding a vibrator voids no pass of the earphones
        idle |= {"bone", "bone_transducer"}
    return {
        "audio": rig.audio.model_dump(**_STATED, exclude=idle),
        "eeg": rig.eeg.model_dump(**_STATED, exclude={"publish_markers", "reference_electrode"}),
        "simulator": rig.simulator.model_dump(**_STATED, include=physics),
        "kind": protocol.kind,
        "frames": loop.frames,
        "onsets": hashlib.sha256(repr(loop.played.onsets).encode()).hexdigest()[:16],
        "sounds": [_sound(voice, loop.frames) for voice in loop.voices],
        "analysis": protocol.analysis.model_dump(**_STATED, include=band),
    }


def _key(setup: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(setup, sort_keys=True).encode()).hexdigest()[:16]


def _levels_db_fs(loop: Loop) -> list[float]:
    return [round(20 * log10(voice.gain), 3) for voice in loop.voices]


def keep_verdict(loop: Loop, eeg_rate_hz: float, found: ShortCircuit) -> None:
    setup, now = _setup(loop), datetime.now().astimezone()
    write_json(
        home() / "checks" / f"{_key(setup)}-{now.timestamp():.6f}.json",
        {
            "format_version": FORMAT_VERSION,
            "date": now.isoformat(timespec="seconds"),
            "rig": loop.rig.name,
            "setup": setup,
            "eeg_rate_hz": eeg_rate_hz,
            "levels_db_fs": _levels_db_fs(loop),
            "verdict": found.verdict,
            "explanation": found.explanation,
            "covers_s": found.covers_s,
        },
    )


def coverage(loop: Loop, eeg_rate_hz: float | None) -> Cover:
    """The newest decided test that bears on this run."""
    levels_db = _levels_db_fs(loop)
    setup, any_way = _setup(loop), {"analysis": None}
    paths = (home() / "checks").glob("[!.]*.json")
    planned_s = loop.protocol.sweeps * loop.played.length_s
    otherwise = Cover(CoverState.UNTESTED)
    for path in sorted(paths, key=lambda each: each.name.partition("-")[2], reverse=True):
        try:
            test = read_json(path, FORMAT_VERSION)
            # A failure counts in whatever band or window it was found; a pass only in its own.
            ignored = any_way if test["verdict"] == "fail" else {}
            if _key(test["setup"] | ignored) != _key(setup | ignored):
                continue
            apart_db = [a - b for a, b in zip(test["levels_db_fs"], levels_db, strict=True)]
            if eeg_rate_hz not in (None, test["eeg_rate_hz"]):
                continue
            verdict, day = test["verdict"], test["date"][:10]
            # A softer sound's artifact has less power, and stays hidden that much longer.
            covers_s = float(test.get("covers_s") or inf) * 10 ** (min(apart_db) / 10)
        except (InputError, KeyError, TypeError, ValueError):
            continue  # a damaged verdict covers nothing
        if verdict == "pass" and min(apart_db) >= -0.01:
            if covers_s >= 0.99 * planned_s:
                return Cover(CoverState.PASSED, day)
            otherwise = Cover(CoverState.TOO_SHORT, day)
        if verdict == "fail":
            # Even at a higher level it voids older passes, since the rig may have changed.
            was_louder = min(apart_db) > 0.01
            return Cover(CoverState.FAILED_LOUDER if was_louder else CoverState.FAILED, day)
    return otherwise
