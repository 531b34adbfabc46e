"""The many spellings of a voltage, and the sizes that EEG can have."""

import re
from math import ceil, inf

import numpy as np

from ..constants import Array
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
# The SD of raw EEG within a second. A shorted amplifier with only 1 nV/√Hz over 50 Hz is above
# the first limit; the second is ten times a blink. A wrong prefix is off by a thousand or more.
_POSSIBLE_UV = (0.005, 5000)
_JUDGED_S = 4
_JUDGED_PER_S = 250  # samples; more would only cost memory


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


def scaled_unit(unit: str, scaling_factor: str) -> str:
    """One step of an LSL or XDF channel, from the `unit` and `scaling_factor` that it states.

    BrainAmp's raw stream sends counts, labelled microvolts, with a factor such as 0.1; this gives
    "0.1 uV" for it. With a factor that is no positive number, what it gives is no voltage, so
    the user is asked.
    """
    unit_uv = microvolts(unit)
    if unit_uv is None or not scaling_factor.strip():
        return unit
    try:
        factor = float(scaling_factor.replace(",", "."))  # some connectors print by their locale
    except ValueError:
        factor = 0.0
    if not 0 < factor < inf:
        return f"{unit} × {scaling_factor.strip()}"
    return f"{factor * unit_uv:.12g} uV"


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


def unit_doubt(eeg_uv: Array, rate_hz: float) -> str:
    """A warning if EEG, as samples × channels, is too small or too large to be in µV; or "".

    Each whole second of each channel gives an SD about its own straight line, so offsets and drift
    do not count. Their median is judged, so neither does a loose electrode or a movement. Flat
    seconds are another fault, and are passed over.
    """
    second = ceil(rate_hz)
    count = len(eeg_uv) // second
    if not count or second < 3:
        return ""
    seconds = eeg_uv[: count * second].astype(float).reshape(count, second, -1)
    pieces = seconds.transpose(0, 2, 1).reshape(-1, second)
    pieces = pieces[np.isfinite(pieces).all(1)]
    pieces = pieces[np.ptp(pieces, axis=1) > 0]
    if not len(pieces):
        return ""
    ramp = np.linspace(-1, 1, second)
    size_uv = float(np.median((pieces - np.outer(pieces @ ramp / (ramp @ ramp), ramp)).std(1)))
    least_uv, most_uv = _POSSIBLE_UV
    if least_uv <= size_uv <= most_uv:
        return ""
    return (
        f"The raw EEG measures {size_uv:.2g} µV RMS, which is too "
        f"{'small' if size_uv < least_uv else 'large'} to be EEG, so its unit may be wrong. Give "
        "the true one with --unit or the rig's eeg.unit; for a sound card, eeg.full_scale_uv."
    )


class UnitWatch:
    """Applies `unit_doubt` to the first seconds of a stream, whatever the size of its blocks."""

    def __init__(self, rate_hz: float, eeg_inputs: list[int]) -> None:
        self.doubt = ""
        self._inputs = eeg_inputs
        self._stride = ceil(rate_hz / _JUDGED_PER_S)
        self._kept_hz = rate_hz / self._stride
        self._wanted = _JUDGED_S * ceil(self._kept_hz)
        self._kept = np.zeros((0, len(eeg_inputs)), np.float32)

    def push(self, start: int, samples_uv: Array) -> None:
        """Takes the samples × inputs that begin at sample `start`."""
        if len(self._kept) < self._wanted:
            picked = samples_uv[-start % self._stride :: self._stride, self._inputs]
            self._kept = np.concatenate([self._kept, picked])[: self._wanted]
            if len(self._kept) == self._wanted:
                self.doubt = unit_doubt(self._kept, self._kept_hz)
