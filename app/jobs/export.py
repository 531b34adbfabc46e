"""Recordings as a BIDS data set, through mne-bids."""

import gzip
import hashlib
import json
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.analysis.results import Result
from ...core.averaging.sweeps import Sweep
from ...core.errors import InputError
from ...core.files.formats import fingerprint, is_foreign
from ...core.files.inputs import open_inputs
from ...core.files.recording import read_recording, software_version
from ...core.files.statements import recall
from ...core.files.stored import Stored
from ...core.kinds.registry import kind_of
from ...core.reanalysis import open_as_stated, run_through
from ...core.text.files import check_writable, user_path, write_text, writing
from ..catalogue import home
from ..output import words
from ..output.bids_source import write_brainvision
from .analyze import PathLike
from .folders import recording_folders

if TYPE_CHECKING:
    import mne

_NO_CODE_LABEL = "01"
_IDENTITY_KEY, _PERSON_KEY = "QsdlabRecording", "QsdlabSubject"


def _as_label(text: str) -> str:
    """BIDS allows only ASCII letters and digits."""
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))


@dataclass(frozen=True)
class _Recording:
    folder: Path  # that holds raw.vhdr
    stored: Stored
    identity: str  # finds it in a data set to which it was exported before

    @cached_property
    def analysed(self) -> tuple[Result, list[Sweep]]:
        """The result, and where its sweeps lie in the EEG."""
        sweeps: list[Sweep] = []
        result = run_through(self.stored, placed=sweeps)
        return result, [replace(each, start=each.start - self.stored.padding) for each in sweeps]

    @property
    def code(self) -> str:
        return self.stored.origin.subject

    @property
    def own_label(self) -> str:
        return _as_label(self.code) or _NO_CODE_LABEL

    @property
    def person(self) -> str:
        """Tells apart the subject codes that give one label. Letter case does not count."""
        return hashlib.sha256(self.code.casefold().encode()).hexdigest()[:12]

    def open_raw(self) -> "mne.io.BaseRaw":
        import mne

        problem = f"{self.folder}: its raw EEG is empty, incomplete or damaged. Leave it out."
        if not self.stored.samples or not (self.folder / "raw.vmrk").exists():
            raise InputError(problem)
        try:
            return mne.io.read_raw_brainvision(self.folder / "raw.vhdr", verbose="error")
        except Exception:  # MNE raises many kinds on a damaged header
            raise InputError(problem) from None


def _opened(path: Path, scratch: Path) -> _Recording:
    """Another program's file is first written again, in a new folder inside `scratch`."""
    if not is_foreign(path):
        stored = read_recording(path)
        return _Recording(path, stored, f"{stored.origin.started} {path.resolve().name}")
    statement, folder = recall(path, home())[-1], Path(tempfile.mkdtemp(dir=scratch))
    opened = _Recording(
        folder, open_as_stated(path, statement), f"{fingerprint(path)} {statement.part}"
    )
    inputs = open_inputs(path, statement.rig, statement.mains_hz, statement.stretch_s)
    write_brainvision(inputs, [sweep.start for sweep in opened.analysed[1]], folder)
    return opened


def _sidecars(root: Path, label: str) -> Iterator[dict[str, Any]]:
    for path in root.glob(f"sub-{label}/*/eeg/*_eeg.json"):
        yield json.loads(path.read_bytes())


def _as_spelt_in(root: Path, label: str) -> str:
    """The label in the letter case that the data set has for it already, if it does."""
    present = [path.name.removeprefix("sub-") for path in sorted(root.glob("sub-*"))]
    if label in present:
        return label
    return next((each for each in present if each.casefold() == label.casefold()), label)


def _check_one_person_to_a_label(recordings: list[_Recording], subject: str | None) -> None:
    if subject:  # a recording with no code may be anybody's
        recordings = [each for each in recordings if each.code]
    people = {each.person for each in recordings}
    labels = {(subject or each.own_label).casefold() for each in recordings}
    if len(labels) < len(people):
        codes = ", ".join(dict.fromkeys(repr(each.code) for each in recordings))
        raise InputError(
            f"The subject codes {codes} would share a BIDS label. Export each subject alone, with "
            "its own --subject."
        )


def _check_labels_are_free(recordings: list[_Recording], root: Path) -> None:
    """A label that we derived must not put a recording among another person's."""
    exported = {sidecar.get(_IDENTITY_KEY) for sidecar in _sidecars(root, _NO_CODE_LABEL)}
    uncoded = {each.identity for each in recordings if not _as_label(each.code)}
    if uncoded - exported and exported - uncoded:
        raise InputError(f"{root}: has a sub-01, and a recording has no code. Give --subject.")
    for recording in recordings:
        label = _as_spelt_in(root, recording.own_label)
        if any(sidecar.get(_PERSON_KEY) != recording.person for sidecar in _sidecars(root, label)):
            raise InputError(
                f"{root}: its sub-{label} may be another person than the one in "
                f"{recording.stored.origin.path}. Give the label with --subject."
            )


def _events(recording: _Recording, raw: "mne.io.BaseRaw") -> list[tuple[float, str]]:
    """Each event's time in s, and its name."""
    stored = recording.stored
    marks = list(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    starts_s = dict(enumerate(at_s for at_s, name in marks if name.startswith("Stimulus")))
    if not stored.played.repeats:  # each sweep has onsets of its own, and markers have no numbers
        starts_s = {each.number: each.start / stored.info.rate_hz for each in recording.analysed[1]}
    events = [(at_s, "sweep") for at_s in starts_s.values()]
    events += [(at_s, "gap") for at_s, name in marks if name.startswith("Comment/Gap: ")]
    for name, onsets_s in kind_of(stored.origin.protocol).events(stored.played).items():
        for number, start_s in starts_s.items():
            events += [(at_s, words.one_line(name)) for at_s in start_s + onsets_s(number)]
    for note in stored.origin.notes:
        events.append((min(note.time_s, raw.times[-1]), f"note: {words.one_line(note.text)}"))
    return events


def _annotated_raw(recording: _Recording) -> "mne.io.BaseRaw":
    import mne

    raw, info = recording.open_raw(), recording.stored.info
    if info.sync is not None:
        raw.set_channel_types({raw.ch_names[info.sync]: "misc"}, on_unit_change="ignore")
    raw.info["line_freq"] = info.mains_hz
    events = _events(recording, raw)
    annotations = mne.Annotations([at_s for at_s, _ in events], 0, [name for _, name in events])
    return raw.set_annotations(annotations, emit_warning=False)


def _sidecar_keys(recording: _Recording, label: str) -> dict[str, object]:
    rig, result = recording.stored.origin.rig, recording.analysed[0]
    # Another label may be meant to hide the code, which a short hash would give away.
    hides_code = label.casefold() != recording.own_label.casefold()
    return {
        "EEGReference": (rig.eeg.reference_electrode if rig else "") or "n/a",
        "TaskDescription": words.methods(result),
        "Manufacturer": "n/a",
        "SoftwareVersions": software_version(),
        _IDENTITY_KEY: recording.identity,
        _PERSON_KEY: "n/a" if hides_code else recording.person,
        "QsdlabCondition": {
            key: "n/a" if value is None else value for key, value in result.origin.condition
        },
        "QsdlabWarnings": list(result.warnings),
        "QsdlabSimulated": recording.stored.info.simulated,
    }


def _write_tracks(recording: _Recording, folder: Path, name: str) -> None:
    """The regressor of each continuous track, against the time in the EEG."""
    stored, sweeps = recording.stored, recording.analysed[1]
    regressors = kind_of(stored.origin.protocol).regressors(stored.played)
    for number, (track, second) in enumerate(regressors.items(), 1):
        folder.mkdir(exist_ok=True)
        with gzip.open(folder / f"{name}_track-{number}.tsv.gz", "wt", encoding="utf-8") as file:
            file.write(f"time_s\t{words.one_line(track)}\n")
            for sweep in sweeps:
                values = second(sweep.number)
                samples = sweep.start + sweep.length * np.arange(len(values)) / len(values)
                np.savetxt(file, np.c_[samples / stored.info.rate_hz, values], "%.6f\t%.5g")


def _export_one(recording: _Recording, root: Path, label: str) -> None:
    import mne_bids

    origin = recording.stored.origin
    task = _as_label(origin.protocol.name) or _as_label(origin.protocol.kind)
    if origin.stated is not None:  # the protocol's name may tell of a stimulus that was not played
        task = _as_label(origin.protocol.kind)
    if recording.stored.is_check:
        task = f"shortcircuit{task}"
    day = f"{datetime.fromisoformat(origin.started):%Y%m%d}" if origin.started else "undated"
    place = mne_bids.BIDSPath(
        label, day, task, datatype="eeg", suffix="eeg", extension=".json", root=root
    )
    for run in count(1):
        sidecar = place.update(run=run).fpath
        if not sidecar.exists():
            break
        if json.loads(sidecar.read_bytes()).get(_IDENTITY_KEY) == recording.identity:
            return  # exported before
    raw = _annotated_raw(recording)
    mne_bids.write_raw_bids(raw, place.copy().update(extension=None), verbose="error")
    mne_bids.update_sidecar_json(place, _sidecar_keys(recording, label), verbose="error")
    name = place.copy().update(suffix=None, extension=None).basename
    if not recording.stored.played.repeats:
        _write_tracks(recording, root / "stimuli", name)
    if (recording.folder / "modulator.csv").exists():
        modulator = (recording.folder / "modulator.csv").read_text()
        write_text(root / "stimuli" / f"{name}_modulator.csv", modulator)


def export(
    recordings: Iterable[PathLike] | PathLike, bids: PathLike, subject: str | None = None
) -> None:
    """Adds recordings to a BIDS data set. One that it holds already is passed over.

    The EEG is exported as it was stored, in µV. Each sweep, stimulus, gap and note is an event,
    with its onset in s.

    Parameters
    ----------
    recordings : str or path, or several of them
        Folders that qsdlab recorded. A series' folder stands for its finished runs. Of another
        program's file, the channels and the stretch that were last stated are exported.
    bids : str or path
        The data set's folder. It is made if need be.
    subject : str, optional
        The BIDS label, of letters and digits. Default: those of each recording's subject code.
        Codes that differ only in letter case are one subject.

    Raises
    ------
    InputError
        Before anything is written, if two people would share a label or a recording is damaged.

    Examples
    --------
    >>> import qsdlab
    >>> result = qsdlab.record("mlr-40", "to-export", sweeps=2, fast=True, subject="S1")
    >>> qsdlab.export("to-export", "data-set")
    """
    root = user_path(bids)
    check_writable(root)
    if subject:
        subject = subject.removeprefix("sub-")
        if _as_label(subject) != subject:
            raise InputError(f"'{subject}' is not a BIDS label. Use letters and digits only.")
    with writing(root), tempfile.TemporaryDirectory() as scratch:
        chosen = [_opened(path, Path(scratch)) for path in recording_folders(recordings)]
        _check_one_person_to_a_label(chosen, subject)
        if not subject:
            _check_labels_are_free(chosen, root)
        for recording in chosen:
            recording.open_raw()  # refuses a damaged one before any is written
        for recording in chosen:
            _export_one(recording, root, _as_spelt_in(root, subject or recording.own_label))
