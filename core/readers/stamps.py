"""From a time to a sample of a recorded stream, by its time stamps."""

from itertools import pairwise

import numpy as np

from ..constants import Array

_GROUP_S = 0.05  # one stamp is kept for this much EEG
_REACH = 10  # kept stamps on each side of a time, so about a second in all, say where it lies
_HOLE_S = 0.1  # a lasting step this large is a hole; a smaller one shows in the markers' spacing
_MOST_RATE_ERROR = 0.02  # far beyond any crystal
_USUAL_RATES_HZ = (100, 125, 128, 200, 250, 256, 500, 512)  # and their doubles
_USUAL_RATE_ERROR = 0.003


def typical_stamps(stamps_s: Array, rate_hz: float) -> Array:
    """The samples whose stamps are worth keeping: of each group, the one with the median lag."""
    size = max(1, min(round(_GROUP_S * rate_hz), len(stamps_s)))
    count = len(stamps_s) // size
    lags_s = (stamps_s - np.arange(len(stamps_s)) / rate_hz)[: count * size].reshape(count, size)
    return np.asarray(np.argsort(lags_s, 1, kind="stable")[:, size // 2] + size * np.arange(count))


def _is_usual(rate_hz: float) -> bool:
    octaves = np.log2(rate_hz / np.array(_USUAL_RATES_HZ))
    return bool((abs(2 ** (octaves - np.rint(octaves)) - 1) < _USUAL_RATE_ERROR).any())


class Stamps:
    """The stamps of some samples of a stream. Stamps come in bursts, so none is trusted alone."""

    def __init__(self, stamped: Array, stamps_s: Array, samples: int, rate_hz: float) -> None:
        self._stamped, self._stamps_s = stamped, stamps_s
        self._samples, self._rate_hz = samples, rate_hz
        self._lags_s = stamps_s - self._stamped / rate_hz
        steps_s = np.diff(self._lags_s)
        least_s = max(_HOLE_S, 3 * float(np.median(np.diff(stamps_s)))) if len(steps_s) else 0
        # The first kept stamp after each hole.
        steps: list[int] = (np.flatnonzero(abs(steps_s) > least_s) + 1).tolist()
        self._resumed = [n for n in steps if self._lasts(n)]

    def _lasts(self, n: int) -> bool:
        """A stream that was only held up catches up again; after a hole, it stays late."""
        lags_s = self._lags_s
        before, after = lags_s[max(0, n - 2 * _REACH) : n], lags_s[n : n + 2 * _REACH]
        step_s = lags_s[n] - lags_s[n - 1]
        return bool((after.min() - before.min()) / step_s > 0.5)

    @property
    def breaks(self) -> list[int]:
        """Each hole lies somewhere between two kept stamps, so both count."""
        return [int(at) for n in self._resumed for at in self._stamped[n - 1 : n + 1]]

    def _stretches(self) -> list[tuple[int, int]]:
        return list(pairwise([0, *self._resumed, len(self._stamps_s)]))

    def samples_at(self, times_s: Array) -> Array:
        """Times at which the stream has no samples are dropped."""
        found = []
        for first, last in self._stretches():
            stamps_s, lags_s = self._stamps_s[first:last], self._lags_s[first:last]
            lowest = self._stamped[first] if first else -0.5
            highest = self._stamped[last - 1] if last < len(self._stamps_s) else self._samples
            near_s = times_s[(times_s > stamps_s.min() - 1) & (times_s < stamps_s.max() + 1)]
            nearest = np.searchsorted(np.maximum.accumulate(stamps_s), near_s)
            wanted, which = np.unique(nearest, return_inverse=True)
            local_s = np.array([np.median(lags_s[max(0, n - _REACH) : n + _REACH]) for n in wanted])
            places = (near_s - local_s[which]) * self._rate_hz
            found.append(places[(places >= lowest) & (places <= highest)])
        return np.unique(np.concatenate(found))

    def trouble(self, markers_s: Array) -> str:
        """Why markers at these times cannot be placed in the stream; or ""."""
        stamps_s = self._stamps_s
        if not len(markers_s):
            return ""
        apart_s = max(markers_s.min() - stamps_s.max(), stamps_s.min() - markers_s.max())
        if apart_s > np.ptp(stamps_s) + 1:
            return (
                f"the EEG and the markers are stamped by different clocks, {apart_s:.3g} s apart. "
                "Have both senders use LSL's clock, or give a --sync-channel."
            )
        ends = np.array(self._stretches()) - (0, 1)
        span_s = float(np.diff(stamps_s[ends]).sum())
        if span_s < 2 * _REACH * _GROUP_S:
            return ""
        delivered_hz = float(np.diff(self._stamped[ends]).sum()) / span_s
        # The first and last stamp of a stretch may each be off by a burst.
        if abs(delivered_hz / self._rate_hz - 1) < _MOST_RATE_ERROR + len(ends) * _HOLE_S / span_s:
            return ""
        if delivered_hz > self._rate_hz or _is_usual(delivered_hz):
            return (
                f"the EEG states a rate of {self._rate_hz:g} Hz, but its stamps show "
                f"{delivered_hz:.4g} Hz. Correct the rate in the amplifier's connector."
            )
        return (
            f"{1 - delivered_hz / self._rate_hz:.0%} of the EEG's samples were lost: it delivered "
            f"{delivered_hz:.4g} of its stated {self._rate_hz:g} Hz. Check the amplifier's link "
            "and its rate, and record again."
        )
