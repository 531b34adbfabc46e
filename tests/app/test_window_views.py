"""What the window draws and reads out."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QRect, Qt
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QInputDialog, QPushButton

import qsdlab
from qsdlab.app.gui.models.traces import unmark
from qsdlab.core.settings.rig import Rig
from qsdlab.hardware.simulator.rig import SimulatedRig

pytestmark = pytest.mark.qt_no_exception_capture


def run(user, sweeps):
    user.settle()
    user.type(user.window.record.form, "sweeps", str(sweeps))
    user.click(user.window.record.start)
    user.settle()
    return user.window.record.live


def drawn(plot):
    return [item.getData() for item in plot.item.items if hasattr(item, "getData")]


@pytest.mark.parametrize(
    ("rig", "said"),
    [
        (Rig().changed(eeg={"full_scale_uv": 305}), "Clipping: Cz"),
        (
            Rig().changed(
                simulator={
                    "mode": "shorted",
                    "amplifier_noise_nv": 0,
                    "mains_uv": 0,
                    "drift_uv_per_s": 0,
                }
            ),
            "Flat: Cz",
        ),
        (Rig(), "Inputs OK"),
    ],
)
def test_the_state_of_the_inputs_is_seen_at_a_glance(user, rig, said):
    user.window.session.rig = rig
    assert run(user, 4).tiles["inputs"].text() == said


def test_a_dead_first_channel_is_shown_only_if_it_is_chosen(user, monkeypatch):
    samples_uv = SimulatedRig._samples_uv
    monkeypatch.setattr(SimulatedRig, "_samples_uv", lambda *given: samples_uv(*given) * [0, 1])
    user.window.session.rig = Rig().changed(eeg={"channels": {"Cz": 1, "Fz": 2}})
    view = run(user, 2).view
    assert view.channels.currentText() == "Fz"
    user.qtbot.keyClick(view.channels, Qt.Key.Key_Up)
    view.display(replace(view.result))
    assert view.channels.currentText() == "Cz"


def test_dropouts_time_and_noise_are_seen_at_a_glance(user):
    lossy = {"timing": "signal", "lose_at_s": 6}
    user.window.session.rig = Rig().changed(simulator=lossy)
    live = run(user, 12)
    result = live.view.result
    assert live.tiles["dropouts"].text() == "Dropouts: 1"
    header, view = user.window.record.header, live.view
    assert header.progress.text() == "0:19 recorded: sweeps used up"
    assert header.noise.text().startswith(f"noise {result.residual_noise_nv[0]:.0f} nV")
    view.details.setCurrentWidget(view.timing)
    assert "sync signal" in view.timing.text()
    view.details.setCurrentWidget(view.noise)
    np.testing.assert_array_equal(view.noise.line.getData()[1], result.noise_history[:, 1])


def test_each_tone_is_marked_in_the_spectrum_and_has_its_polar_plot(user):
    user.window.record.choose_protocol("assr-80")
    user.window.session.rig = Rig().changed(eeg={"rate_hz": 500})
    view = run(user, 4).view
    result, tones = view.result, view.tones
    marked_hz = np.r_[tones._found.getData()[0], tones._missing.getData()[0]]
    assert sorted(marked_hz) == sorted(tone.modulation_hz for tone in result.tones)
    assert list(tones._aliases.getData()[0]) == [alias.alias_hz for alias in result.aliases] != []
    for (_, arrow, ring), vector_nv in zip(tones._polars, result.vectors_nv[0], strict=True):
        x, y = arrow.getData()
        assert np.arctan2(y[1], x[1]) == pytest.approx(np.angle(vector_nv))
        assert np.mean(ring.getData()[0][:-1]) == pytest.approx(x[1], abs=1e-6)


@pytest.fixture(scope="module")
def two_levels(module_folder):
    protocol = qsdlab.load_protocol("abr-160").changed(sweeps=60, series={"levels_db": [-30, -60]})
    qsdlab.record_series(protocol, module_folder, fast=True, seed=1)
    return module_folder


@pytest.fixture
def page(user, two_levels):
    """The Review page, comparing a loud and a soft run."""
    user.window.open(two_levels)
    user.settle()
    return user.window.review


def compared(page):
    return [trace.result for trace in page.compare.shown.sheet.traces]


def test_traces_are_stacked_until_they_are_overlaid_and_then_read_out(user, page):
    view, stack = page.compare, page.compare.stack
    loud, soft = view.shown.sheet.traces
    apart = stack.point_of(soft, -1).y() - stack.point_of(loud, -1).y()
    user.click(view.overlaid)
    assert abs(stack.point_of(soft, -1).y() - stack.point_of(loud, -1).y()) < apart
    wave = loud.wave
    peak_ms = wave.time_ms[wave.waveform_uv[0].argmax()]
    user.qtbot.mouseMove(stack, stack.point_of(loud, peak_ms).toPoint())
    user.wait(lambda: "-30 dB FS" in view.readout.text())
    assert float(view.readout.text().split()[-2]) == pytest.approx(wave.waveform_uv.max(), abs=0.01)


def test_a_scrolled_stack_keeps_its_titles_and_takes_no_click_on_them(user, page):
    stack = page.compare.stack
    stack.setMinimumHeight(2000)
    area = stack.parent().parent()
    user.wait(lambda: area.verticalScrollBar().maximum() > 200)

    def titles():
        return area.viewport().grab(QRect(2, 2, stack.width() - 4, 20)).toImage()

    before = titles()
    area.verticalScrollBar().setValue(120)
    assert titles() == before
    user.press(stack, QPoint(stack.width() // 2, 130))
    assert stack.chosen is None


def test_each_suggested_wave_has_a_button_that_accepts_it(user, page):
    view = page.compare
    trace = view.shown.sheet.traces[0]
    found = view.shown.peaks[trace]
    main = {name: peak for name, peak in found.peaks.items() if name not in ("II", "IV")}
    view._draw(replace(view.shown, peaks={trace: replace(found, peaks=main)}))
    assert not view.waves["II"].isVisible()
    second = replace(main["V"], name="II", latency_ms=2.9, suggested=True)
    view._draw(replace(view.shown, peaks={trace: replace(found, peaks=main | {"II": second})}))
    user.press(view.waves["II"])
    user.settle()
    assert not view.shown.peaks[trace].peaks["II"].suggested
    unmark(trace, "II")  # other tests share the recording


def test_a_steady_state_is_predicted_only_from_a_response_that_has_one(user, page, tmp_path):
    side = page.compare.side
    user.qtbot.keyClick(page.compare.stack, Qt.Key.Key_Down)
    assert not side.isVisible()
    result = qsdlab.record("mlr-40", tmp_path / "mlr", sweeps=40, fast=True, seed=1)
    page.open(tmp_path / "mlr")
    user.settle()
    user.qtbot.keyClick(page.compare.stack, Qt.Key.Key_Down)
    rates, predicted_nv = drawn(side.predicted)[0]
    np.testing.assert_allclose(predicted_nv, qsdlab.predict_steady_state(result, rates)[0])


def test_marked_latencies_are_plotted_against_level(user, page):
    view = page.compare
    for trace, near_ms in zip(view.shown.sheet.traces, (6.2, 7.2), strict=True):
        user.mark(trace, "V", near_ms)
    user.settle()
    latency_ms = dict(zip(*drawn(view.side.latency)[0], strict=True))
    assert latency_ms[-60] > latency_ms[-30] + 0.3


def test_the_comparison_is_saved_as_a_figure(user, page, tmp_path):
    user.will_pick(tmp_path / "f.png")
    page.menus.by_name["Figure (PNG)…"]()
    user.settle()
    assert QImage(str(tmp_path / "f.png")).width() > 500


def test_two_results_are_correlated(user, page, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("0 10", True))
    page.menus.by_name["Correlate two, such as AESPA and pips…"]()
    (expected,) = qsdlab.correlate(*compared(page), (0, 10))
    assert user.window.message.text().endswith(f"{expected:.3f}")


def test_a_difference_is_shown_and_can_be_shifted(user, page, monkeypatch):
    loud, soft = compared(page)
    page.menus.by_name["First chosen minus second"]()
    user.settle()
    apart_uv = loud.waveform_uv - soft.waveform_uv
    np.testing.assert_allclose(page.single.result.waveform_uv, apart_uv, atol=1e-9)
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("2", True))
    page.menus.by_name["Shift in time…"]()
    user.settle()
    assert page.single.result.time_ms[0] == loud.time_ms[0] + 2


def test_designing_leaves_a_run_going(user):
    window, session = user.window, user.window.session
    session.fast = False
    window.record.choose_protocol("abr-500")
    user.click(window.record.start)
    user.wait(lambda: session.run and session.run.live.result)
    before = session.run.live.result.sweeps_accepted
    page = user.go(window.sequences)
    page.seconds.setText("0.5")
    user.click(page.design)
    user.wait(lambda: "Saved" in window.message.text())
    assert session.is_running
    assert session.run.live.result.sweeps_accepted > before
    assert not session.run.live.dropouts


def test_threshold_corrections_are_added_and_removed_in_the_rigs_form(user):
    page = user.go(user.window.rig)
    before, editor = page.rig(), page.form.editor("corrections")
    add, remove = (each for each in editor.children() if isinstance(each, QPushButton))
    user.click(add)
    with pytest.raises(qsdlab.InputError, match="Correction 1"):
        page.rig()
    user.type(editor.forms[0], "level_unit", "nHL")
    user.type(editor.forms[0], "add_db", "500=-15 1000=-10")
    (table,) = page.rig().corrections
    assert (table.level_unit, table.add_db) == ("nHL", {500: -15, 1000: -10})
    user.click(remove)
    assert page.rig() == before


def test_growing_tracks_are_drawn_in_turns_and_all_catch_up(user, tmp_path):
    protocol, grid = qsdlab.load_protocol("parallel-abr"), user.window.record.live.view.tracks
    first, later = (
        qsdlab.record(protocol, tmp_path / str(seed), sweeps=8, fast=True, seed=seed)
        for seed in (1, 2)
    )
    later = replace(later, origin=replace(first.origin, ending=None))

    def drawn(result):
        peaks_uv = [each.waveform_uv[0].max() for each in result.tracks.values()]
        return sum(np.isclose([cell.wave.getData()[1].max() for cell in grid.cells], peaks_uv))

    grid.display(first, 0)
    grid.display(later, 0)
    assert drawn(first) == 10
    user.wait(lambda: drawn(later) == 10)
    grid.display(first, 0)  # one that is finished does not wait
    assert drawn(first) == 10
    user.window.record.live.view.cover(grid)
    user.window.timer.stop()
    grid.display(replace(later, origin=replace(later.origin, path="another")), 0)
    user.wait(lambda: grid.cells[1].canvas.isVisible())
    assert np.ptp([cell.width() for cell in grid.cells]) <= 1  # those that wait keep their room
