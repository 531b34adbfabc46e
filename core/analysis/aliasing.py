"""Where a stimulus that leaks into the electrodes lands in the sampled EEG."""

from dataclasses import dataclass
from typing import Literal

from ..constants import AUDIO_HZ
from ..errors import InputError
from ..settings.protocol import SteadyProtocol, Tone
from ..stimuli.tones import components, whole_cycles

_WEAKEST = 10 ** (-40 / 20)
_USUAL_RATES_HZ = (
    256,
    500,
    512,
    1000,
    1024,
    1250,
    1280,
    2000,
    2048,
    2500,
    4096,
    5000,
    8000,
    16_000,
)
OWN_CLOCK_SLIP = 50e-6  # two clocks move an alias by up to about this part of its source


@dataclass(frozen=True)
class Alias:
    source_hz: float
    alias_hz: float
    hits: Literal["response", "noise", "none"]


def predict(
    tones: tuple[Tone, ...], length_s: float, rate_hz: float, noise_bins: int, slip: float = 0
) -> tuple[Alias, ...]:
    """For each component within 40 dB of its tone's strongest."""
    sources_hz = set()
    for tone in tones:
        parts = components(tone)
        strongest = max(size for _, size in parts)
        sources_hz |= {round(at_hz, 9) for at_hz, size in parts if size >= _WEAKEST * strongest}
    aliases = []
    for source_hz in sorted(sources_hz):
        alias_hz = abs(source_hz - rate_hz * round(source_hz / rate_hz))
        apart_hz = min(abs(alias_hz - tone.modulation_hz) for tone in tones)
        bins = (apart_hz - slip * abs(source_hz - alias_hz)) * length_s
        hits: Literal["response", "noise", "none"] = (
            "response" if bins < 0.99 else "noise" if bins < noise_bins + 0.5 else "none"
        )
        aliases.append(Alias(source_hz, round(alias_hz, 9), hits))
    return tuple(aliases)


def remedies(protocol: SteadyProtocol, rate_hz: float, slip: float = 0) -> list[str]:
    """Changes that were each tried, and leave no alias on a response or in its noise bins."""
    frames = round(protocol.sweep_s * AUDIO_HZ)

    def is_clear(changes: list[dict[str, object]], at_hz: float = rate_hz) -> bool:
        changed = (t.model_copy(update=c) for t, c in zip(protocol.tones, changes, strict=True))
        try:
            tones = whole_cycles(tuple(changed), frames)
        except InputError:
            return False
        found = predict(tones, frames / AUDIO_HZ, at_hz, protocol.analysis.noise_bins, slip)
        return all(alias.hits == "none" for alias in found)

    count = len(protocol.tones)
    offers = []
    rates_hz = [hz for hz in _USUAL_RATES_HZ if hz > rate_hz and is_clear([{}] * count, hz)]
    if rates_hz:
        offers.append(f"record the EEG at {' or '.join(map(str, rates_hz[:3]))} Hz")
    for shift_hz in (sign * hz for hz in range(5, 155, 5) for sign in (1, -1)):
        moved_hz = [tone.carrier_hz + shift_hz for tone in protocol.tones]
        if min(moved_hz) > 100 and is_clear([{"carrier_hz": hz} for hz in moved_hz]):
            offers.append(f"shift every carrier by {shift_hz:+d} Hz")
            break
    offers += [
        f'use type = "{kind}"'
        for kind in ("alternating-sam", "beats")
        if is_clear([{"type": kind, "depth": 1}] * count)
    ]
    return offers


def alias_warning(
    protocol: SteadyProtocol, aliases: tuple[Alias, ...], rate_hz: float, slip: float
) -> str:
    """Empty if no alias matters."""
    for hits, harm in (
        ("response", "on a response frequency, where it would pass for a response"),
        ("noise", "among a response's noise bins, which makes the test less sure"),
    ):
        if landed_hz := sorted({alias.alias_hz for alias in aliases if alias.hits == hits}):
            offers = remedies(protocol, rate_hz, slip)
            advice = (
                f"Checked remedies: {'; or '.join(offers)}." if offers else "Raise the EEG rate."
            )
            return (
                f"At an EEG rate of {rate_hz:g} Hz, stimulus pick-up would alias to "
                f"{', '.join(f'{hz:g}' for hz in landed_hz)} Hz: {harm}. {advice}"
            )
    return ""
