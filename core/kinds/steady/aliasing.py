"""Where a stimulus that leaks into the electrodes lands in the sampled EEG."""

from typing import Any, Literal

from ...analysis.vector import Alias
from ...constants import AUDIO_HZ
from ...errors import InputError
from .settings import SteadyProtocol
from .sound import components, whole_cycles

_WEAKEST = 10 ** (-40 / 20)  # of a tone's strongest component
_OWN_CLOCK_SLIP = 50e-6  # two clocks move an alias by up to about this part of its source
_USUAL_RATES_HZ = (
    256, 500, 512, 1000, 1024, 1250, 1280, 2000, 2048, 2500, 4096, 5000, 8000, 16_000,
)  # fmt: skip


def predict(protocol: SteadyProtocol, rate_hz: float, own_clock: bool = False) -> tuple[Alias, ...]:
    """For each component within 40 dB of its tone's strongest."""
    frames = round(protocol.sweep_s * AUDIO_HZ)
    tones = whole_cycles(protocol.tones, frames)
    sources_hz = set()
    for tone in tones:
        parts = components(tone)
        strongest = max(size for _, size in parts)
        sources_hz |= {round(at_hz, 9) for at_hz, size in parts if size >= _WEAKEST * strongest}
    aliases = []
    for source_hz in sorted(sources_hz):
        alias_hz = abs(source_hz - rate_hz * round(source_hz / rate_hz))
        apart_hz = min(abs(alias_hz - tone.modulation_hz) for tone in tones)
        if own_clock:
            apart_hz -= _OWN_CLOCK_SLIP * abs(source_hz - alias_hz)
        bins = apart_hz * frames / AUDIO_HZ
        hits: Literal["response", "noise", "none"] = "none"
        if bins < 0.99:  # a whole bin away, a steady tone leaves nothing in the response's bin
            hits = "response"
        elif bins < protocol.analysis.noise_bins + 0.5:
            hits = "noise"
        aliases.append(Alias(source_hz, round(alias_hz, 9), hits))
    return tuple(aliases)


def remedies(protocol: SteadyProtocol, rate_hz: float, own_clock: bool = False) -> list[str]:
    """Changes that were each tried, and leave no alias on a response or in its noise bins."""

    def is_clear(changes: list[dict[str, Any]], at_hz: float = rate_hz) -> bool:
        tones = [t.model_copy(update=c) for t, c in zip(protocol.tones, changes, strict=True)]
        try:
            found = predict(protocol.model_copy(update={"tones": tones}), at_hz, own_clock)
        except InputError:
            return False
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
        f'use type = "{shape}"'
        for shape in ("alternating-sam", "beats")
        if is_clear([{"type": shape, "depth": 1}] * count)
    ]
    return offers


def alias_warning(protocol: SteadyProtocol, rate_hz: float, own_clock: bool) -> str:
    """Empty if no alias matters."""
    aliases = predict(protocol, rate_hz, own_clock)
    for hits, harm in (
        ("response", "on a response frequency, where it would pass for a response"),
        ("noise", "among a response's noise bins, which makes the test less sure"),
    ):
        if landed_hz := sorted({alias.alias_hz for alias in aliases if alias.hits == hits}):
            offers = remedies(protocol, rate_hz, own_clock)
            advice = (
                f"Checked remedies: {'; or '.join(offers)}." if offers else "Raise the EEG rate."
            )
            return (
                f"At an EEG rate of {rate_hz:g} Hz, stimulus pick-up would alias to "
                f"{', '.join(f'{hz:g}' for hz in landed_hz)} Hz: {harm}. {advice}"
            )
    return ""
