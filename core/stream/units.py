"""The many spellings of a voltage."""

import re

from ..errors import InputError

_PREFIX_UV = {"n": 1e-3, "nano": 1e-3, "u": 1.0, "micro": 1.0, "m": 1e3, "milli": 1e3, "": 1e6}
_EXPONENT_UV = {"-9": 1e-3, "-6": 1.0, "-3": 1e3, "0": 1e6}


def microvolts(unit: str) -> float | None:
    """The µV in one `unit`, such as volts, uV, -6 or 0.02 µV; None if it is no voltage."""
    text = re.sub("[µμ]", "u", unit.strip().casefold()).replace("âu", "u")
    if text in _EXPONENT_UV:
        return _EXPONENT_UV[text]
    parts = re.fullmatch(
        r"(\d*\.?\d+(?:e[-+]?\d{1,2})?)?[\s*]*(nano|micro|milli|[num]|)[\s_-]*v(?:olts?)?", text
    )
    return (float(parts[1] or 1) * _PREFIX_UV[parts[2]] or None) if parts else None


def scale_uv(stated: str, given: str, label: str, origin: str, what: str = "one step") -> float:
    """The user's unit if given, else the source's own. Never a guess."""
    scale = microvolts(given or stated)
    if scale is None and given:
        raise InputError(f"'{given}' is not a unit of voltage. Use uV, mV, V, or one like 0.02 uV.")
    if scale is None:
        said = f"'{stated}' as the unit" if stated else "no unit"
        raise InputError(
            f"{origin} states {said} for channel '{label}'. Say what {what} is with --unit or "
            "the rig's eeg.unit: uV, mV, V, or one like 0.02 uV. Or leave that channel out."
        )
    return scale
