"""The many spellings of a voltage."""

import re

from ..errors import InputError

_PREFIX_UV = {"n": 1e-3, "nano": 1e-3, "u": 1.0, "micro": 1.0, "m": 1e3, "milli": 1e3, "": 1e6}
# Some LSL streams give the unit as a power of ten of the volt.
_EXPONENT_UV = {"-9": 1e-3, "-6": 1.0, "-3": 1e3, "0": 1e6}
_VOLTAGE = re.compile(
    r"""
    (?P<factor> \d*\.?\d+ (?: e[-+]?\d{1,2} )? )?  [\s*]*   # 0.02 or 2e-2, if any
    (?P<prefix> nano | micro | milli | [num] | )   [\s_-]*
    v (?: olts? )?
    """,
    re.VERBOSE,
)


def microvolts(unit: str) -> float | None:
    """The µV in one `unit`, such as volts, uV, -6 or 0.02 µV; None if it is no voltage."""
    # Micro has two characters, and is Âµ where UTF-8 was read as Latin-1.
    text = re.sub("[µμ]", "u", unit.strip().casefold()).replace("âu", "u")
    if text in _EXPONENT_UV:
        return _EXPONENT_UV[text]
    parts = _VOLTAGE.fullmatch(text)
    if parts is None:
        return None
    scale = float(parts["factor"] or 1) * _PREFIX_UV[parts["prefix"]]
    return scale if scale > 0 else None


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
