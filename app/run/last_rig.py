"""Each rig as it was last used, so that a slip in a new calibration or full scale shows."""

from pathlib import Path

from ...core.errors import InputError
from ...core.files.settings import read_rig, write_settings
from ...core.settings.doubts import refuse
from ...core.settings.rig import CALIBRATION_KEYS, Rig
from ...core.settings.slips import rig_doubts
from ..catalogue import file_name, home


def _path(rig: Rig) -> Path | None:
    """None for a rig that names no hardware: nothing says that two of those are the same."""
    if not (rig.is_live or rig.audio.transducer or rig.audio.bone_transducer):
        return None
    parts = (rig.name, rig.audio.transducer)
    return home() / "last-used" / f"{'-'.join(map(file_name, parts))}.toml"


def last_used(rig: Rig) -> Rig | None:
    """The rig of this name and transducer, as it was last played."""
    path = _path(rig)
    try:
        return read_rig(path) if path and path.exists() else None
    except InputError:
        return None  # a damaged copy has nothing to say, and the next run replaces it


def keep_as_last_used(rig: Rig) -> None:
    """Call it only for a rig that raises no doubt. An older calibration stays if it has none."""
    path, last = _path(rig), last_used(rig)
    for older in last.calibrations if last else ():
        if not rig.calibration_of(older.conduction) and older.is_for(rig.audio):
            rig = rig.model_copy(update={CALIBRATION_KEYS[older.conduction]: older})
    if path and rig != last:
        write_settings(path, rig)


def refuse_doubtful(rig: Rig) -> None:
    """Raises InputError if a value of the rig is doubtful, in itself or against its last use."""
    refuse(rig_doubts(rig, last_used(rig)))
