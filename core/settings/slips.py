"""Slips of the finger in a rig, a level or a subject's threshold."""

from collections.abc import Iterator, Sequence

from ..errors import InputError
from .calibration_doubts import calibration_doubts
from .doubts import Doubt, Holder, refuse, unconfirmed
from .protocol import Level
from .rig import Rig

# Under 10 µV the EEG itself would clip, so the value is likely in mV or V. A sound card needs a
# gain of 20 or more before it, while a DC amplifier may take volts.
_LOWEST_FULL_SCALE_UV = 10
_HIGHEST_CARD_FULL_SCALE_UV, _HIGHEST_FULL_SCALE_UV = 100_000, 5_000_000
_FULL_SCALE_RATIO = 3  # a lost or doubled digit is a factor of about 10

# From the keenest ear to the start of a profound loss. In FS, a threshold leaves room above it.
_THRESHOLDS_DB = {"HL": (-20, 90), "SPL": (-20, 110), "peSPL": (0, 125), "FS": (-160, -20)}
_BETWEEN_EARS_DB = 40  # beyond it the better ear may answer for the worse, so it is rare unmasked

# A few dB over full scale is an overshoot. From here up, it is a level in some other unit.
_SURELY_ANOTHER_UNIT_DB = 10


def full_scale_statement(full_scale_uv: float) -> str:
    """The words that confirm this full scale."""
    return f"eeg.full_scale_uv = {full_scale_uv:.10g}"


def _impossible_full_scale(rig: Rig) -> str:
    """Why no amplifier has this rig's full scale; empty if one may."""
    is_card = rig.eeg.source == "soundcard"
    highest_uv = _HIGHEST_CARD_FULL_SCALE_UV if is_card else _HIGHEST_FULL_SCALE_UV
    full_scale_uv = rig.eeg.full_scale_uv
    if full_scale_uv is None or _LOWEST_FULL_SCALE_UV <= full_scale_uv <= highest_uv:
        return ""
    return (
        f"such inputs are filled by {_LOWEST_FULL_SCALE_UV} to {highest_uv} µV, and the unit is µV"
    )


def full_scale_doubts(rig: Rig, last: Rig | None = None) -> list[Doubt]:
    """The doubt about `eeg.full_scale_uv`, if one stands. `last` is this rig as it was before."""
    full_scale_uv = rig.eeg.full_scale_uv
    if full_scale_uv is None:
        return []
    reason = _impossible_full_scale(rig)
    if not reason and last and rig.is_live and _inputs(last) == _inputs(rig):
        last_uv = last.eeg.full_scale_uv
        is_trusted = not full_scale_doubts(last)
        if last_uv and is_trusted:
            ratio = max(full_scale_uv / last_uv, last_uv / full_scale_uv)
            if ratio > _FULL_SCALE_RATIO:
                reason = f"it was {last_uv:g} µV when this rig was last used"
    if not reason:
        return []
    doubt = Doubt(Holder.RIG, full_scale_statement(full_scale_uv), reason)
    return unconfirmed([doubt], rig.confirmed)


def _inputs(rig: Rig) -> tuple[str, ...]:
    device = rig.eeg.device or rig.audio.input_device or rig.audio.device
    return rig.eeg.source, device, rig.eeg.stream


def rig_doubts(rig: Rig, last: Rig | None = None) -> list[Doubt]:
    """All that is doubtful in a rig and not confirmed. `last` is this rig as it was before."""
    doubts = []
    for calibration in rig.calibrations:
        earlier = last.calibration_of(calibration.conduction) if last else None
        if earlier and not earlier.is_for(rig.audio):
            earlier = None
        doubts += calibration_doubts(calibration, earlier)
    return doubts + full_scale_doubts(rig, last)


def _threshold_doubts(level: Level) -> Iterator[Doubt]:
    unit = level.threshold_unit
    lowest_db, highest_db = _THRESHOLDS_DB[unit]
    other_ears_db = {"left": level.threshold_right_db, "right": level.threshold_left_db}
    for ear in level.ears:
        threshold_db, other_db = level.threshold_db(ear), other_ears_db.get(ear)
        if threshold_db is None:
            continue
        statement = f"{ear} threshold = {threshold_db:g} dB {unit}"
        if not lowest_db <= threshold_db <= highest_db:
            reason = f"most thresholds lie from {lowest_db} to {highest_db} dB {unit}"
            yield Doubt(Holder.PROTOCOL, statement, reason)
        elif other_db is not None and threshold_db - other_db > _BETWEEN_EARS_DB:
            reason = f"it is {threshold_db - other_db:g} dB above the other ear's"
            yield Doubt(Holder.PROTOCOL, statement, reason)


def threshold_doubts(levels: Sequence[Level], confirmed: Sequence[str] | None) -> list[Doubt]:
    """The doubtful thresholds that these sounds rest on, less the `confirmed` ones."""
    in_sl = [level for level in levels if level.level_unit == "SL"]
    return unconfirmed((doubt for level in in_sl for doubt in _threshold_doubts(level)), confirmed)


def refuse_slips(levels: Sequence[Level], confirmed: Sequence[str] | None, rig: Rig) -> None:
    """Raises InputError if a sound would rest on a wrong unit, or on a doubtful value."""
    for level in levels:
        if level.level_unit == "FS" and level.level_db >= _SURELY_ANOTHER_UNIT_DB:
            raise InputError(
                f"A level of {level.level_db:g} dB FS would clip, and is probably in the wrong "
                "unit: 0 dB FS is the most that a sound card gives. Set level_unit to SPL, peSPL "
                "or HL, which need a calibrated rig, or give a level under 0."
            )
    refuse(rig_doubts(rig) + threshold_doubts(levels, confirmed))
