"""From the self-test's figures to a pass or a fail, each with its remedy."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ...core.averaging.health import CLIPPED
from ...core.playback.loop import BONE, LEFT, RIGHT, SYNC
from ...core.settings.rig import Rig
from ...core.stream.blocks import StreamInfo
from .capture import Capture
from .measures import ClickFigures, ToneFigures

_CARD_DELAY_MS = 0.1  # about what a reader of an ABR can tell apart
_STAMPS_DELAY_MS = 3  # stamps are good to about 1 ms, and serve only slow responses
_RATE_ERROR = 0.01  # the computer's clock gives a few tenths of this; a wrong rate is off by 8%
_FOLLOWED_DRIFT_PPM = 2000  # by a sync signal or by time stamps
_SHARED_DRIFT_PPM = 2  # what the measurement leaves of none
_LINEARITY_DB = 0.5
_CROSSTALK_DB = -60
_ELSEWHERE = 0.25  # an amplifier's high-pass alone leaves about half of this
_OUTPUT_NAMES = {LEFT: "left", RIGHT: "right", BONE: "bone", SYNC: "sync"}


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_MEASURED = "not measured"


@dataclass(frozen=True)
class Finding:
    """One thing that the self-test measured.

    Attributes
    ----------
    name : str
        Such as "dropouts".
    verdict : str
        "pass", "fail" or "not measured".
    found : str
        What was measured, in words.
    remedy : str
        Empty unless it failed.
    figures : dict
        The numbers, with their units in their names.
    """

    name: str
    verdict: Verdict
    found: str
    remedy: str = ""
    figures: dict[str, float | list[float]] = field(default_factory=dict)

    def __str__(self) -> str:
        verdict = self.verdict.upper() if self.remedy else self.verdict
        return f"{self.name.capitalize()}: {verdict}. {self.found} {self.remedy}".strip()


def _judged(
    name: str, is_good: bool, found: str, remedy: str, **figures: float | list[float]
) -> Finding:
    if is_good:
        return Finding(name, Verdict.PASS, found, "", figures)
    return Finding(name, Verdict.FAIL, found, remedy, figures)


def _cut_short(name: str) -> Finding:
    return Finding(name, Verdict.NOT_MEASURED, "A dropout or noise left too little to measure.")


def cable(rig: Rig, heard: Capture, is_found: bool) -> Finding:
    path = f"from the {rig.audio.ears[0]} output to {heard.inputs[0]}"
    return _judged(
        "cable",
        is_found,
        f"The clicks {'came' if is_found else 'did not come'} back {path}.",
        "Check the cable and both channel numbers. Unmute the output and raise the input's gain. "
        "Turn off the system's noise suppression and echo cancellation.",
    )


def delay(rig: Rig, info: StreamInfo, clicks: list[ClickFigures]) -> Finding:
    delays_ms = [round(each.delay_ms, 3) for each in clicks if each.delay_ms is not None]
    if rig.eeg.source == "soundcard" and info.own_clock:
        found = "Two cards start apart. The sync signal lines them up in each run."
        return Finding("delay", Verdict.NOT_MEASURED, found)
    if len(delays_ms) < 2:
        return _cut_short("delay")
    usual_ms, spread_ms = float(np.median(delays_ms)), float(np.ptp(delays_ms))
    found = f"{usual_ms:.2f} ms, within {spread_ms:.2f} ms over {len(delays_ms)} openings."
    limit_ms = _STAMPS_DELAY_MS if info.own_clock else _CARD_DELAY_MS
    stated_ms, remedy = rig.audio.delay_ms, ""
    if rig.eeg.sync is not None:
        found += " The sync input measures it in each run."
    elif spread_ms > limit_ms:
        remedy = "The delay does not repeat, so none can be stated. Wire a sync signal."
    elif stated_ms is None:
        found += f" For true latencies, set audio.delay_ms = {usual_ms:.2f}."
    elif abs(stated_ms - usual_ms) > limit_ms:
        remedy = f"The rig states {stated_ms:g} ms. Set audio.delay_ms = {usual_ms:.2f}."
    return _judged("delay", not remedy, found, remedy, delays_ms=delays_ms)


def rate(info: StreamInfo, true_hz: float | None) -> Finding:
    if true_hz is None:
        return _cut_short("rate")
    return _judged(
        "rate",
        abs(true_hz / info.rate_hz - 1) <= _RATE_ERROR,
        f"{true_hz:.6g} Hz by the computer's clock, for a stated {info.rate_hz:g} Hz.",
        "The device runs at another rate than it states, or it loses samples. Set its rate and "
        "its clock source in its own control panel, and check its link.",
        rate_hz=round(true_hz, 2),
    )


def drift(rig: Rig, info: StreamInfo, drift_ppm: float | None) -> Finding:
    if drift_ppm is None:
        return _cut_short("drift")
    limit_ppm = _SHARED_DRIFT_PPM
    remedy = "They do not share a clock. Wire a sync signal, and name the input in eeg.device."
    if info.own_clock or (info.two_devices and rig.eeg.sync is not None):
        limit_ppm = _FOLLOWED_DRIFT_PPM
        remedy = "That is too much to follow. Check the rate and the clock source of both."
    return _judged(
        "drift",
        abs(drift_ppm) <= limit_ppm,
        f"The input's clock is {drift_ppm:+z.1f} ppm from the output's.",
        remedy,
        drift_ppm=round(drift_ppm, 2),
    )


def dropouts(captures: list[Capture], unreported: int) -> Finding:
    reported = sum(each.reported_dropouts for each in captures)
    seconds = sum(len(each.data_uv) / each.info.rate_hz for each in captures)
    found = f"None in {seconds:.0f} s."
    if reported or unreported:
        found = (
            f"Dropouts in {seconds:.0f} s: {reported} that were reported, and {unreported} seen "
            "only in the signal."
        )
    return _judged(
        "dropouts",
        not (reported or unreported),
        found,
        "Close other programs, use mains power, raise the driver's buffer size, and plug the "
        "device in without a hub. Or choose another host API.",
        reported=reported,
        unreported=unreported,
    )


def clipping(captures: list[Capture], has_flat_tops: bool) -> Finding:
    full_scale_uv = captures[0].info.full_scale_uv
    peak_uv = max(float(abs(each.cabled_uv).max(initial=0)) for each in captures)
    found = f"The input peaks at {peak_uv:.4g} µV"
    if full_scale_uv:
        found += f", {peak_uv / full_scale_uv:.0%} of full scale"
    is_clipped = has_flat_tops or peak_uv >= CLIPPED * (full_scale_uv or np.inf)
    return _judged(
        "clipping",
        not is_clipped,
        f"{found}, and is clipped." if is_clipped else f"{found}.",
        "Lower the input's gain, put an attenuator in the cable, or lower audio.max_level_db.",
        peak_uv=peak_uv,
    )


def linearity(tones: ToneFigures) -> Finding:
    gains_db = tones.gains_db()
    if len(gains_db) < 3:
        return _cut_short("linearity")
    spread_db = float(np.ptp(list(gains_db.values())))
    return _judged(
        "linearity",
        spread_db <= _LINEARITY_DB,
        f"The gain is within {spread_db:.2f} dB from {min(gains_db):g} to {max(gains_db):g} dB FS.",
        "The path clips or compresses. Lower the input's gain. Turn off automatic gain, "
        "loudness equalisation and other sound effects.",
        levels_db_fs=list(gains_db),
        gains_db=[round(gain_db, 3) for gain_db in gains_db.values()],
    )


def polarity(clicks: ClickFigures) -> Finding:
    return _judged(
        "polarity",
        clicks.is_upright,
        f"A positive click comes back {'positive' if clicks.is_upright else 'negative'}.",
        "The output or the input inverts, which swaps condensation and rarefaction, or turns the "
        "EEG over. Check the cable's leads, and any phase switch on the interface.",
    )


def crosstalk(tones: ToneFigures) -> Finding:
    leaks = tones.leaks(_OUTPUT_NAMES)
    if leaks is None:
        return _cut_short("crosstalk")
    if not leaks:
        return Finding("crosstalk", Verdict.NOT_MEASURED, "The rig has no other output or input.")
    worst = max(leaks, key=lambda leak: (leak.is_seen, leak.level_db))
    found = f"None above the noise, which is at {worst.level_db:.0f} dB."
    if worst.is_seen:
        found = f"{worst.level_db:.0f} dB {worst.path}."
    return _judged(
        "crosstalk",
        not worst.is_seen or worst.level_db <= _CROSSTALK_DB,
        found,
        f"It must be under {_CROSSTALK_DB} dB, or one ear hears the other's sound or the sync "
        "signal. Turn off mono sound, spatial sound and the interface's monitor mix. Check the "
        "cable's plugs and their ground.",
        crosstalk_db=round(worst.level_db, 1),
    )


def one_peak(clicks: list[ClickFigures]) -> Finding:
    best = min(clicks, key=lambda each: each.elsewhere)  # a fault of the path is in every opening
    return _judged(
        "deconvolution",
        best.elsewhere <= _ELSEWHERE,
        f"The largest value beside the peak is {best.elsewhere:.0%} of it, at "
        f"{best.elsewhere_ms:.1f} ms.",
        "The sound comes back more than once, or rings. Turn off direct monitoring, 'Listen to "
        "this device', sound effects and any notch filter.",
        elsewhere_percent=round(100 * best.elsewhere, 1),
    )


def why_nothing_came_back(
    rig: Rig, captures: list[Capture], true_hz: float | None
) -> list[Finding]:
    """The cable is blamed only if nothing else explains why the clicks could not be placed."""
    others = [
        dropouts(captures, unreported=0),
        rate(captures[0].info, true_hz),
        clipping(captures, has_flat_tops=False),
    ]
    failed = [finding for finding in others if finding.verdict is Verdict.FAIL]
    is_dead = not any(np.ptp(each.cabled_uv) for each in captures if len(each.cabled_uv))
    if failed and not is_dead:
        return failed
    return [cable(rig, captures[0], is_found=False), *failed]
