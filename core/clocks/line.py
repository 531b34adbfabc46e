"""One clock against another: an offset and a slowly wandering rate."""

from math import sqrt

_RATE_WANDER = 0.03e-6  # per √s; a crystal moves by about 1 ppm in a quarter of an hour
UNKNOWN_RATE = 500e-6


class Line:
    """A Kalman filter for y = x + offset + slip·(x − x₀), all in seconds."""

    def __init__(self, slip_sd: float = UNKNOWN_RATE) -> None:
        self.slip = 0.0
        self.count = 0  # observations since the last restart
        self._x = self._offset = 0.0
        self._oo, self._os, self._ss = 0.0, 0.0, slip_sd**2
        self._wander = _RATE_WANDER**2 if slip_sd else 0.0

    def restart(self) -> None:
        """Lets the next observation set the offset afresh. The rate is kept."""
        self.count = 0

    def y(self, x: float) -> float:
        return x + self._offset + self.slip * (x - self._x)

    def x(self, y: float) -> float:
        return (y - self._offset + self.slip * self._x) / (1 + self.slip)

    def variance(self, x: float) -> float:
        dx = x - self._x
        return self._oo + 2 * dx * self._os + dx * dx * self._ss + self._wander * abs(dx) ** 3 / 3

    def observe(self, x: float, y: float, variance: float, gate_sd: float, gate_s: float) -> bool:
        """Takes the observation in, unless it is off by more than both gates."""
        if self.count == 0:
            self._x, self._offset, self._oo, self._os = x, y - x, variance, 0.0
            self.count = 1
            return True
        dx, error, oo = x - self._x, y - self.y(x), self.variance(x)
        total = oo + variance
        if not abs(error) <= max(gate_sd * sqrt(total), gate_s):
            return False
        os = self._os + dx * self._ss + self._wander * dx * dx / 2
        self._offset += self.slip * dx + oo / total * error
        self.slip += os / total * error
        self._ss += self._wander * abs(dx) - os * os / total
        self._x, self._oo, self._os = x, oo * variance / total, os * variance / total
        self.count += 1
        return True
