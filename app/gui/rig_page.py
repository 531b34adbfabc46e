"""Setting up a rig: devices, channels, meters, the delay and the input's scale."""

import numpy as np
from PyQt6.QtWidgets import QLineEdit

from ...core.errors import InputError
from ...core.settings.base import validated
from ...core.settings.calibration import Calibration
from ...core.settings.doubts import is_among
from ...core.settings.rig import Rig
from ...core.settings.slips import full_scale_doubts, full_scale_statement
from ...hardware import lsl_streams, portaudio
from .. import catalogue
from ..run.bench import tone_loop
from ..run.last_rig import last_used
from .forms import Form
from .models.session import Session
from .models.typed import number
from .page import Page
from .plot import Plot, thinned
from .theme import BLUE
from .widgets import Table, boxed, button, column, label, pick_file, row, scrolled


class RigPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._devices: list[portaudio.Device] = []
        self._streams: list[lsl_streams.Stream] = []
        self._shown: Rig | None = None
        self._ticks = 0
        self._source = ""
        self.form = Form(Rig)
        self.form.edited.connect(self._arrange)
        self.save = button("Save and use", self._save)
        self.find_streams = button("Find LSL streams", self._find_streams, "Asks the network.")
        self.watch = button(
            "Watch the inputs", self._watch, "Plays no stimulus; only the sync signal."
        )
        self.meters = Table(["Input", "RMS (µV)", "Peak (µV)", "Of full scale"])
        self.scope = Plot("Time (s)", "µV")
        self._trace = self.scope.curve(BLUE)
        self.delay = label()
        self.use_delay = button("State this delay in the rig", self._use_delay)
        self.known = QLineEdit("100")
        self.known.setFixedWidth(70)
        self.scale = button("Set the full scale from it", self._set_scale)
        area = scrolled(boxed(column(self.form, None)))
        side = column(
            area, row(button("Open…", self._open), self.find_streams, self.save), grow=area
        )
        main = column(
            row(self.watch, button("Stop", session.stop), None),
            self.meters,
            self.scope,
            label("Loop-back delay", bold=True),
            label("Wire the sync output to the sync input, then watch the inputs.", wrap=True),
            row(self.delay, self.use_delay, None),
            label("Input scale", bold=True),
            label(
                "Feed a sine of known size through the amplifier into the first channel.", wrap=True
            ),
            row(label("Peak to peak (µV)"), self.known, self.scale, None),
        )
        self.lay_out(side, boxed(main), 440)

    def entered(self) -> None:
        if self.session.rig != self._shown:
            self._show(self.session.rig)

    def _show(self, rig: Rig) -> None:
        self._shown = self.session.rig
        self.form.show_value(rig.table())
        self._source = ""
        self._arrange()

    def _found_devices(self, devices: list[portaudio.Device]) -> None:
        self._devices = devices
        self._arrange()

    def _arrange(self) -> None:
        editor = self.form.editor
        source = editor("eeg.source").value()
        is_live = source in ("soundcard", "lsl")
        if is_live and source != self._source:
            self.session.background(portaudio.devices, self._found_devices)
        self._source = source
        editor("audio").setVisible(is_live)
        editor("simulator").setVisible(source == "simulator")
        self.find_streams.setEnabled(source == "lsl")
        api, name = editor("audio.host_api").value() or "", editor("audio.device").value() or ""
        devices = [device for device in self._devices if device.is_on(api)]
        outputs = max((device.outputs for device in devices if device.is_named(name)), default=0)
        name = editor("eeg.device").value() or name
        count = max((device.inputs for device in devices if device.is_named(name)), default=0)
        inputs = [str(n + 1) for n in range(count)]
        if source == "lsl":
            stream = editor("eeg.stream").value()
            inputs = next((each.labels for each in self._streams if each.name == stream), [])
        lists = {
            "audio.host_api": [device.host_api for device in self._devices],
            "audio.device": [device.name for device in devices if device.outputs],
            "eeg.device": ["", *(device.name for device in devices if device.inputs)],
            "eeg.stream": [each.name for each in self._streams],
            "eeg.channels": ["", *inputs],
            "eeg.sync": ["", *inputs],
        } | {
            f"audio.{key}": ["", *map(str, range(1, outputs + 1))]
            for key in ("left", "right", "sync", "trigger")
        }
        for path, items in lists.items():
            editor(path).offer(items)

    def _find_streams(self) -> None:
        def found(streams: list[lsl_streams.Stream]) -> None:
            self._streams = streams
            self._arrange()
            self.session.say(
                f"Streams found: {', '.join(s.name for s in streams) or 'none'}.", False
            )

        self.session.say("Looking for streams…", False)
        self.session.background(lsl_streams.find_streams, found)

    def rig(self, for_meters: bool = False) -> Rig:
        table = self.form.value()
        calibration = table.pop("calibration", None)
        if for_meters and table["eeg"]["source"] == "soundcard":
            table["eeg"].setdefault("full_scale_uv", 100)
        if not is_among(
            full_scale_statement(table["eeg"].get("full_scale_uv", 0)), table.get("confirmed")
        ):
            table.pop("confirmed", None)
        rig = validated(Rig, table, "Rig")
        if calibration and validated(Calibration, calibration, "Rig").is_for(rig.audio):
            return rig.changed(calibration=calibration)
        return rig

    def _save(self) -> None:
        self.session.check_idle()
        rig = self.rig()
        name = catalogue.file_name(rig.name)
        saved = catalogue.load_rig(name) if name in catalogue.rig_paths() else None

        def keep(yes: bool = True) -> None:
            if yes:
                self.session.confirm(full_scale_doubts(rig, last_used(rig) or saved), store)

        def store(confirmed: list[str]) -> None:
            sure = rig.changed(confirmed=confirmed or rig.confirmed)
            self.session.choose(rig=catalogue.remember(sure))
            self.session.rig = self._shown = sure
            self.form.show_value(sure.table())
            self.session.say(f"The rig '{rig.name}' is saved and in use.", False)

        if saved and saved.calibration and saved.calibration != rig.calibration:
            self.session.ask(
                f"The saved rig '{rig.name}' has a calibration that does not belong to these "
                "settings. Saving under this name removes it; another name keeps both.",
                keep,
            )
        else:
            keep()

    def _open(self) -> None:
        if path := pick_file(self, "Open a rig", "Rigs (*.toml)"):
            self._show(catalogue.load_rig(path))

    def _watch(self) -> None:
        self.session.use_bench(tone_loop(self.rig(for_meters=True)), listen=True)

    def _use_delay(self) -> None:
        if self.session.bench and self.session.bench.delay_ms is not None:
            self.form.editor("audio.delay_ms").show_value(round(self.session.bench.delay_ms, 3))

    def _set_scale(self) -> None:
        if self.session.bench is None:
            raise InputError("Watch the inputs first, with the known signal connected.")
        scale_uv = self.session.bench.full_scale_uv(number(self.known.text(), "Peak to peak"))
        self.form.editor("eeg.full_scale_uv").show_value(float(f"{scale_uv:.5g}"))
        self._watch()

    def shows_simulated(self) -> bool:
        bench = self.session.bench
        return self._source == "simulator" or bool(bench and bench.info and bench.info.simulated)

    def refresh(self) -> None:
        bench = self.session.bench
        delay_ms = bench and bench.delay_ms
        self.delay.setText("Not measured" if delay_ms is None else f"Measured: {delay_ms:.3f} ms")
        self.use_delay.setEnabled(delay_ms is not None)
        self.scale.setEnabled(self._source == "soundcard")
        if bench is None and self.meters.rowCount():
            self.meters.fill([])
            self._trace.setData([], [])
        self._ticks += 1
        if self._ticks % 3 or not (
            bench and bench.info and bench.recent_uv is not None and len(bench.recent_uv)
        ):
            return
        info, recent = bench.info, np.nan_to_num(bench.recent_uv)
        full_uv = info.full_scale_uv
        self.meters.fill(
            [
                [name, f"{rms:.2f}", f"{peak:.2f}", _bar(peak / full_uv) if full_uv else "–"]
                for name, rms, peak in zip(
                    info.inputs, recent.std(0), abs(recent).max(0), strict=True
                )
            ]
        )
        n = min(max(self.meters.currentRow(), 0), len(info.inputs) - 1)
        self._trace.setData(*thinned(np.arange(len(recent)) / info.rate_hz, recent[:, n]))
        self.scope.name(info.inputs[n])


def _bar(part: float) -> str:
    return "CLIPPING" if part >= 0.999 else f"{'█' * round(20 * part)} {part:.0%}"
