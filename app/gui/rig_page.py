"""Setting up a rig: devices, channels, meters, the delay, and the input's scale."""

import numpy as np
from PyQt6.QtWidgets import QLineEdit

from ...core.errors import InputError
from ...core.settings.rig import Rig
from ...core.settings.slips import full_scale_doubts
from ...hardware import lsl_streams, portaudio
from .. import catalogue
from ..run.last_rig import last_used
from ..run.probes import InputMeter, MeterReading
from .forms import Form
from .models.rig_draft import completed, meter_rows, offers, rig_from
from .models.session import Session
from .models.typed import number
from .page import Page
from .plot import Plot, thinned
from .theme import TEAL
from .widgets import Table, boxed, button, column, label, named, pick_file, row, scrolled

_FRAMES_TO_A_READING = 3  # faster figures could not be read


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
        self.find_devices = button("Look for devices again", self._find_devices)
        self.watch = button(
            "Watch the inputs", self._watch, "Plays no stimulus; only the sync signal."
        )
        self.meters = Table(["Input", "RMS (µV)", "Peak (µV)", "Of full scale"], name="Meters")
        self.scope = Plot("Time (s)", "µV")
        self._trace = self.scope.curve(TEAL)
        self.delay = label()
        self.use_delay = button("State this delay in the rig", self._use_delay)
        self.known = named(QLineEdit("100"), "Peak to peak (µV)")
        self.known.setFixedWidth(70)
        self.scale = button("Set the full scale from it", self._set_scale)
        area = scrolled(boxed(column(self.form, None)))
        side = column(
            area,
            row(self.find_devices, self.find_streams),
            row(button("Open…", self._open), self.save),
            grow=area,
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
            grow=self.scope,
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
            self.session.tasks.run(portaudio.devices, self._found_devices)
        self._source = source
        editor("audio").setVisible(is_live)
        editor("simulator").setVisible(source == "simulator")
        self.find_streams.setEnabled(source == "lsl")
        self.find_devices.setEnabled(is_live)
        lists = offers(lambda key: editor(key).value(), self._devices, self._streams)
        for key, items in lists.items():
            editor(key).offer(items)

    def _find_devices(self) -> None:
        def found(devices: list[portaudio.Device]) -> None:
            self._found_devices(devices)
            self.session.say(f"Sound devices found: {len(devices)}.")

        self.session.check_idle()
        self.session.say("Looking for devices…")
        self.session.tasks.run(portaudio.look_again, found)

    def _find_streams(self) -> None:
        def found(streams: list[lsl_streams.Stream]) -> None:
            self._streams = streams
            self._arrange()
            self.session.say(f"Streams found: {', '.join(s.name for s in streams) or 'none'}.")

        self.session.say("Looking for streams…")
        self.session.tasks.run(lsl_streams.find_streams, found)

    def rig(self, for_meters: bool = False) -> Rig:
        """As the form stands now."""
        self.form.check(lambda table: completed(table, for_meters))
        return rig_from(self.form.value(), for_meters)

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
            self.session.say(f"The rig '{rig.name}' is saved and in use.")

        if saved and any(each not in rig.calibrations for each in saved.calibrations):
            self.session.ask(
                f"The saved rig '{rig.name}' has a calibration that does not belong to these "
                "settings. Saving under this name removes it; another name keeps both.",
                keep,
            )
        else:
            keep()

    def _open(self) -> None:
        if path := pick_file(self, "Open a rig", "Rigs (*.toml)"):
            self.session.tasks.run(lambda: catalogue.load_rig(path), self._show)

    def _watch(self) -> None:
        self.session.use_probe(InputMeter(self.rig(for_meters=True)))

    @property
    def _reading(self) -> MeterReading | None:
        probe = self.session.probe
        return probe.reading if isinstance(probe, InputMeter) else None

    def _use_delay(self) -> None:
        if (reading := self._reading) and reading.delay_ms is not None:
            self.form.editor("audio.delay_ms").show_value(round(reading.delay_ms, 3))

    def _set_scale(self) -> None:
        if (reading := self._reading) is None:
            raise InputError("Watch the inputs first, with the known signal connected.")
        scale_uv = reading.full_scale_uv(number(self.known.text(), "Peak to peak"))
        self.form.editor("eeg.full_scale_uv").show_value(float(f"{scale_uv:.5g}"))
        self._watch()

    def shows_simulated(self) -> bool:
        reading = self._reading
        return self._source == "simulator" or bool(reading and reading.info.simulated)

    def refresh(self) -> None:
        reading = self._reading
        delay_ms = reading.delay_ms if reading else None
        self.delay.setText("Not measured" if delay_ms is None else f"Measured: {delay_ms:.3f} ms")
        self.use_delay.setEnabled(delay_ms is not None)
        self.scale.setEnabled(self._source == "soundcard")
        self._ticks += 1
        self.meters.setVisible(reading is not None)
        self.scope.explain("" if reading else "Press Watch the inputs to see what each one holds.")
        if reading and self._ticks % _FRAMES_TO_A_READING == 0:
            self._show_reading(reading)
        elif reading is None and self.meters.rowCount():
            self.meters.fill([])
            self._trace.setData([], [])

    def _show_reading(self, reading: MeterReading) -> None:
        self.meters.fill(meter_rows(reading))
        chosen = min(max(self.meters.currentRow(), 0), len(reading.info.inputs) - 1)
        samples_uv = np.nan_to_num(reading.recent_uv[:, chosen])
        self._trace.setData(*thinned(np.arange(len(samples_uv)) / reading.info.rate_hz, samples_uv))
        self.scope.name(reading.info.inputs[chosen])
