"""The self-test from its first sound to its file."""

import platform
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from importlib import metadata
from pathlib import Path

from ...core.constants import AUDIO_HZ
from ...core.errors import InputError, RunError
from ...core.files.recording import software_version
from ...core.playback.loop import Loop
from ...core.settings.rig import Rig
from ...core.text.files import check_writable, unused, write_json
from ...hardware import portaudio
from ...hardware.routing import TWO_DEVICES_WARNING
from ..run.plan import open_source
from ..run.probes import Probe
from . import findings, sounds
from .capture import Capture, capture
from .findings import Finding, Verdict
from .measures import LONGEST_DELAY_S, ClickFigures, ToneFigures, click_figures, true_rate_hz

FORMAT_VERSION = 1
FILE_NAME = "selftest.json"
_OPENINGS = 3  # of the stream with clicks, to see whether the delay repeats
_LIBRARIES = ("numpy", "sounddevice", "rtmixer", "pylsl")


@dataclass(frozen=True)
class Report:
    """What a self-test found.

    Attributes
    ----------
    findings : tuple of Finding
        Each has a `name`, a `verdict`, what was `found`, a `remedy` and its `figures`.
    warnings : tuple of str
        About the devices, as before a run. They do not fail the test.
    path : Path
        The file that holds all this, with the rig, the devices and the system.
    """

    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    path: Path

    @property
    def failures(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict is Verdict.FAIL]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def summary(self) -> str:
        failed = [finding.name for finding in self.failures]
        verdict = f"FAILED: {', '.join(failed)}" if failed else "passed"
        return f"The self-test {verdict}. To report a fault, attach {self.path}"


class _Stopped(Exception):
    """The user has ended the test."""


class SelfTest(Probe):
    """`report` is set once it is done, unless it was stopped. Any thread may read `progress`."""

    def __init__(self, rig: Rig, folder: Path) -> None:
        self._rig, self._cabled, self._folder = rig, sounds.cabled(rig), folder
        super().__init__(self._clicks(AUDIO_HZ))  # any rate serves to open the devices
        self.report: Report | None = None
        self.progress = 0.0  # from 0 to 1
        self._warnings: tuple[str, ...] = ()

    def _clicks(self, eeg_rate_hz: float) -> Loop:
        return sounds.Clicks(sounds.click_protocol(self._rig, eeg_rate_hz), self._cabled)

    def _work(self) -> None:
        check_writable(self._folder)
        found: list[Finding] = []
        try:
            self._measure(found)
        except _Stopped:
            return
        except (InputError, RunError) as error:
            found.append(Finding("devices", Verdict.FAIL, "They could not be used.", str(error)))
        report = Report(tuple(found), self._warnings, unused(self._folder / FILE_NAME))
        _write(report, self._rig)
        self.report = report

    def _heard(self, loop: Loop, until_s: float) -> Capture:
        with closing(open_source(loop, None, False)) as source:
            self._silence = source.silence
            heard = capture(source, loop, until_s + LONGEST_DELAY_S, self._stopping)
        if self._stopping.is_set():
            raise _Stopped
        self.progress += 1 / (2 * _OPENINGS)  # the tones take about half of the time
        return heard

    def _measure(self, found: list[Finding]) -> None:
        """Appends to `found`, so that what came before an error is kept."""
        rig = self._rig
        with closing(open_source(self.loop, None, False)) as source:
            info, warnings = source.info, source.warnings
        # The drift is about to be measured, so the warning that it is unknown does not apply.
        self._warnings = tuple(text for text in warnings if text != TWO_DEVICES_WARNING)
        clicks = self._clicks(info.rate_hz)
        captures: list[Capture] = []
        placed: list[ClickFigures] = []
        for _ in range(_OPENINGS):
            captures.append(self._heard(clicks, clicks.protocol.sweeps * clicks.played.length_s))
            if figures := click_figures(captures[-1], clicks):
                placed.append(figures)
            elif not (placed or captures[-1].gaps):
                break
        if not placed:  # then the output may lead to an ear, so nothing louder is played
            found += findings.why_nothing_came_back(rig, captures, true_rate_hz(captures[-1]))
            return
        found.append(findings.cable(rig, captures[0], is_found=True))
        loop = sounds.Tones(clicks, sounds.loudest_db(rig), info.rate_hz)
        captures.append(self._heard(loop, loop.end_s))
        tones = ToneFigures(captures[-1], loop)
        breaks, drift_ppm = tones.breaks_and_drift_ppm()
        found += [
            findings.dropouts(captures, breaks + sum(each.unreported_slips for each in placed)),
            findings.clipping(captures, tones.has_flat_tops()),
            findings.delay(rig, info, placed),
            findings.rate(info, true_rate_hz(captures[-1])),
            findings.drift(rig, info, drift_ppm),
            findings.linearity(tones),
            findings.polarity(placed[0]),
            findings.crosstalk(tones),
            findings.one_peak(placed),
        ]


def _write(report: Report, rig: Rig) -> None:
    devices = []
    with suppress(InputError, RunError):  # the findings say why there is no list
        devices = [asdict(device) for device in portaudio.devices()]
    write_json(
        report.path,
        {
            "format_version": FORMAT_VERSION,
            "passed": report.passed,
            "findings": [asdict(finding) for finding in report.findings],
            "warnings": report.warnings,
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "software": software_version(),
            "system": platform.platform(),
            "python": platform.python_version(),
            "libraries": {name: metadata.version(name) for name in _LIBRARIES},
            "rig": rig.table(),
            "devices": devices,
        },
    )
