"""The waves that are looked for. The figures are round, typical ones for a loud sound: no norms."""

from dataclasses import dataclass

from ..errors import InputError, choices


@dataclass(frozen=True)
class Wave:
    name: str
    latency_ms: float
    leeway_ms: float  # the SD of its latency, once the whole pattern has been moved and stretched
    size: float  # re the other waves; also how much its fit counts
    sign: int = 1
    is_known_by_fall: bool = False  # it may hardly rise from the wave before it


@dataclass(frozen=True)
class Pattern:
    """A response may come later than this as a whole, and be stretched from its first wave on."""

    name: str
    waves: tuple[Wave, ...]
    delay_ms: tuple[float, float]  # the least and the most
    usual_delay_ms: float  # the SD of a delay; the pattern is seldom much earlier
    smoothing_ms: float  # the SD of a Gaussian that is far narrower than any of the waves
    flank_ms: float  # a wave rises, and falls, within this time
    most_ms_per_db: float  # the most by which it comes later as the level falls


# Wave V is the one before the deepest fall. Soft sounds, low pips and hearing loss delay it most.
HUMAN = Pattern(
    "human",
    (
        Wave("I", 1.6, 0.25, 0.35),
        Wave("II", 2.7, 0.2, 0.1),
        Wave("III", 3.7, 0.25, 0.4),
        Wave("IV", 4.9, 0.2, 0.1),
        Wave("V", 5.6, 0.25, 1.0, is_known_by_fall=True),
    ),
    delay_ms=(-0.8, 9),
    usual_delay_ms=5,
    smoothing_ms=0.1,
    flank_ms=1.8,
    most_ms_per_db=0.08,
)
# Five waves in a row, about a millisecond apart. Any of the first four may be the largest.
SMALL_MAMMAL = Pattern(
    "small-mammal",
    (
        Wave("I", 1.4, 0.2, 0.7),
        Wave("II", 2.25, 0.2, 0.7),
        Wave("III", 3.05, 0.25, 0.6),
        Wave("IV", 4.05, 0.3, 0.6),
        Wave("V", 5.15, 0.35, 0.35),
    ),
    delay_ms=(-0.7, 2.5),
    usual_delay_ms=1.2,
    smoothing_ms=0.07,
    flank_ms=0.9,
    most_ms_per_db=0.04,
)
MIDDLE_LATENCY = Pattern(
    "middle-latency",
    (
        Wave("Na", 18, 2.5, 0.7, sign=-1),
        Wave("Pa", 30, 3, 1.0),
        Wave("Nb", 42, 4, 0.6, sign=-1),
        Wave("Pb", 55, 5, 0.4),
    ),
    delay_ms=(-5, 12),
    usual_delay_ms=8,
    smoothing_ms=1.2,
    flank_ms=16,
    most_ms_per_db=0.25,
)
BRAINSTEM = (HUMAN, SMALL_MAMMAL)
PATTERNS = {each.name: each for each in (*BRAINSTEM, MIDDLE_LATENCY)}
# The intervals that are reported.
INTERVALS = (("I", "III"), ("III", "V"), ("I", "V"), ("Na", "Pa"))


def pattern_named(name: str) -> Pattern:
    wanted = str(name).strip().casefold().replace("_", "-").replace(" ", "-")
    if wanted not in PATTERNS:
        raise InputError(f"There is no pattern of peaks '{name}'. {choices(wanted, PATTERNS)}")
    return PATTERNS[wanted]
