"""One clock against another: an offset and a slowly wandering rate."""

from math import sqrt

_RATE_WANDER = 0.03e-6  # per √s; a crystal moves by about 1 ppm in a quarter of an hour
UNKNOWN_RATE = 500e-6  # the SD of the slip before any is measured; 4 SD are the 0.2% that we allow


class Line:
    """A Kalman filter for y = x + offset + slip·(x − x₀), all in seconds.

    The state is (offset, slip) at x₀, the last observation. The slip is a random walk whose
    variance grows by w a second. Over a step d that adds w·d to its own variance, w·d²/2 to its
    covariance with the offset, and w·d³/3 to the offset's variance. With a `slip_sd` of 0, the
    two clocks are one.
    """

    def __init__(self, slip_sd: float = UNKNOWN_RATE) -> None:
        self.slip = 0.0
        self.count = 0  # observations since the last restart
        self._x = self._offset = 0.0
        self._offset_variance = self._covariance = 0.0
        self._slip_variance = slip_sd**2
        self._wander = _RATE_WANDER**2 if slip_sd else 0.0

    def restart(self) -> None:
        """Lets the next observation set the offset afresh. The rate is kept."""
        self.count = 0

    def restart_at(self, x: float, y: float, variance: float) -> None:
        """Sets the offset afresh from one observation. The rate is kept."""
        self._x, self._offset = x, y - x
        self._offset_variance, self._covariance = variance, 0.0
        self.count = 1

    def y(self, x: float) -> float:
        return x + self._offset + self.slip * (x - self._x)

    def x(self, y: float) -> float:
        return (y - self._offset + self.slip * self._x) / (1 + self.slip)

    def variance(self, x: float) -> float:
        """Of `y(x)`, in s²."""
        step = x - self._x
        return (
            self._offset_variance
            + 2 * step * self._covariance
            + step * step * self._slip_variance
            + self._wander * abs(step) ** 3 / 3
        )

    def observe(
        self, x: float, y: float, variance: float, *, gate_sd: float, gate_s: float
    ) -> bool:
        """Takes the observation in, unless it is off by more than both gates."""
        if self.count == 0:
            self.restart_at(x, y, variance)
            return True
        step, error, predicted_variance = x - self._x, y - self.y(x), self.variance(x)
        error_variance = predicted_variance + variance
        if not abs(error) <= max(gate_sd * sqrt(error_variance), gate_s):  # refuses NaN too
            return False
        covariance = self._covariance + step * self._slip_variance + self._wander * step * step / 2
        self._x = x
        self._offset += self.slip * step + predicted_variance / error_variance * error
        self.slip += covariance / error_variance * error
        self._offset_variance = predicted_variance * variance / error_variance
        self._covariance = covariance * variance / error_variance
        self._slip_variance += self._wander * abs(step) - covariance * covariance / error_variance
        self.count += 1
        return True
