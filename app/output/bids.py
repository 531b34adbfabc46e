"""Recordings as a BIDS data set, through mne-bids."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.files.recording import read_recording, software_version
from ...core.files.stored import Stored
from ...core.kinds.registry import kind_of
from ...core.reanalysis import run_through
from ...core.text.files import check_writable, user_path, write_text, writing
from ..jobs.analyze import PathLike
from ..run.series import expanded
from . import words


def _label(text: str) -> str:
    """BIDS allows only ASCII letters and digits."""
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))


def _own_label(stored: Stored) -> str:
    return _label(stored.origin.subject) or "01"


def _identity(folder: Path, stored: Stored) -> str:
    return f"{stored.origin.started} {folder.resolve().name}"


def _person(stored: Stored) -> str:
    """Tells apart the subject codes that give one label."""
    return hashlib.sha256(stored.origin.subject.casefold().encode()).hexdigest()[:12]


def _opened(folder: Path, stored: Stored) -> Any:
    import mne

    problem = f"{folder}: its raw EEG is empty, incomplete or damaged. Leave it out."
    if not stored.samples or not (folder / "raw.vmrk").exists():
        raise InputError(problem)
    try:
        return mne.io.read_raw_brainvision(folder / "raw.vhdr", verbose="error")
    except Exception:  # MNE raises many kinds on a damaged header
        raise InputError(problem) from None


def _check_label_is_free(folder: Path, stored: Stored, root: Path, label: str) -> None:
    """A label that we derived must not put a recording among another person's."""
    for path in root.glob(f"sub-{label}/*/eeg/*_eeg.json"):
        if json.loads(path.read_bytes()).get("QsdlabSubject") != _person(stored):
            raise InputError(
                f"{root}: its sub-{label} may be another person than the one in {folder}. Give "
                "the label with --subject."
            )


def _with_events(folder: Path, stored: Stored) -> Any:
    import mne

    raw = _opened(folder, stored)
    info, marks = stored.info, raw.annotations
    if info.sync is not None:
        raw.set_channel_types({raw.ch_names[info.sync]: "misc"}, on_unit_change="ignore")
    raw.info["line_freq"] = info.mains_hz
    sweeps_s = marks.onset[[name.startswith("Stimulus") for name in marks.description]]
    gaps_s = marks.onset[[name.startswith("Comment/Gap: ") for name in marks.description]]
    events = {"sweep": sweeps_s, "gap": gaps_s}
    for name, after_s in kind_of(stored.origin.protocol).events(stored.played).items():
        events[name] = (sweeps_s[:, None] + after_s).ravel()
    events |= {
        f"note: {words.one_line(note.text)}": np.array([min(note.time_s, raw.times[-1])])
        for note in stored.origin.notes
    }
    names = [name for name, times_s in events.items() for _ in times_s]
    annotations = mne.Annotations(np.concatenate(list(events.values())), 0, names)
    return raw.set_annotations(annotations, emit_warning=False)


def _export_one(folder: Path, stored: Stored, root: Path, label: str) -> None:
    import mne_bids

    origin = stored.origin
    task = "shortcircuit" * stored.is_check + (
        _label(origin.protocol.name) or _label(origin.protocol.kind)
    )
    session = f"{datetime.fromisoformat(origin.started):%Y%m%d}"
    place = mne_bids.BIDSPath(
        label, session, task, datatype="eeg", suffix="eeg", extension=".json", root=root
    )
    identity = _identity(folder, stored)
    for run in range(1, 10_000):
        sidecar = place.update(run=run).fpath
        if not sidecar.exists():
            break
        if json.loads(sidecar.read_bytes()).get("QsdlabRecording") == identity:
            return  # exported before
    raw = _with_events(folder, stored)
    mne_bids.write_raw_bids(raw, place.copy().update(extension=None), verbose="error")
    rig, result = origin.rig, run_through(stored)
    hides_code = label != _own_label(stored)
    stated = {
        "EEGReference": (rig and rig.eeg.reference_electrode) or "n/a",
        "TaskDescription": words.methods(result),
        "Manufacturer": "n/a",
        "SoftwareVersions": software_version(),
        "QsdlabRecording": identity,
        "QsdlabSubject": "n/a" if hides_code else _person(stored),
        "QsdlabWarnings": list(result.warnings),
        "QsdlabSimulated": stored.info.simulated,
    }
    mne_bids.update_sidecar_json(place, stated, verbose="error")
    if stored.played.modulator_db is not None:
        name = place.copy().update(suffix=None, extension=None).basename
        write_text(
            root / "stimuli" / f"{name}_modulator.csv", (folder / "modulator.csv").read_text()
        )


def export(
    recordings: Iterable[PathLike] | PathLike, bids: PathLike, subject: str | None = None
) -> None:
    """Adds recordings or series to the BIDS data set in the folder `bids`.

    The subject's label is `subject`, or the letters and digits of each recording's subject code.
    """
    root = user_path(bids)
    check_writable(root)
    subject = subject and subject.removeprefix("sub-")
    if subject and _label(subject) != subject:
        raise InputError(f"'{subject}' is not a BIDS label. Use letters and digits only.")
    found = [(folder, read_recording(folder)) for folder in expanded(recordings)]
    labels = {s.origin.subject: subject or _own_label(s) for _, s in found}
    people = [code for code in labels if code or not subject]
    if len({labels[code] for code in people}) < len(people):
        raise InputError(
            f"The subject codes {', '.join(map(repr, labels))} would share a BIDS label. Export "
            "each subject alone, with its own --subject."
        )
    exported = {
        json.loads(path.read_bytes()).get("QsdlabRecording")
        for path in root.glob("sub-01/*/eeg/*_eeg.json")
    }
    unnamed = {
        _identity(folder, s) for folder, s in found if not (subject or _label(s.origin.subject))
    }
    if unnamed - exported and exported - unnamed:
        raise InputError(f"{root}: has a sub-01, and a recording has no code. Give --subject.")
    for folder, stored in found:
        _opened(folder, stored)
        if not subject:
            _check_label_is_free(folder, stored, root, labels[stored.origin.subject])
    with writing(root):
        for folder, stored in found:
            _export_one(folder, stored, root, labels[stored.origin.subject])
