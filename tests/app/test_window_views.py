"""What the window draws and reads out."""

import numpy as np
import pytest
from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QInputDialog

import qsdlab
from qsdlab.core.settings.rig import Rig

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


def test_dropouts_time_and_noise_are_seen_at_a_glance(user):
    lossy = {"timing": "signal", "lose_at_s": 6}
    user.window.session.rig = Rig().changed(simulator=lossy)
    live = run(user, 12)
    result = live.view.result
    assert live.tiles["dropouts"].text() == "Dropouts: 1"
    assert live.tiles["time"].text() == "0:00 left"
    assert live.tiles["noise"].text().startswith(f"Noise {result.residual_noise_nv[0]:.0f} nV")
    assert "sync signal" in live.timing.text()
    np.testing.assert_array_equal(
        live.view.waveforms.noise.line.getData()[1], result.noise_history[:, 1]
    )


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


def test_review_reads_out_overlays_combines_and_plots_against_level(user, tmp_path, monkeypatch):
    protocol = qsdlab.load_protocol("abr-160").changed(sweeps=60, series={"levels_db": [-30, -60]})
    qsdlab.record_series(protocol, tmp_path / "s", fast=True, seed=1)
    window, page, view = user.window, user.window.review, user.window.review.compare
    window.open(tmp_path / "s")
    page.tabs.setCurrentWidget(view)
    user.settle()
    loud, soft = view.results
    assert drawn(view.traces)[1][1].mean() < soft.waveform_uv[0].mean() - 0.1  # stacked
    view.layout_choice.setCurrentText("Overlaid")
    view.layout_choice.activated.emit(1)
    user.settle()
    np.testing.assert_array_equal(drawn(view.traces)[1][1], soft.waveform_uv[0])

    at = loud.waveform_uv[0].argmax()
    peak = QPointF(loud.time_ms[at], loud.waveform_uv[0, at])
    view.traces.canvas.scene().sigMouseMoved.emit(view.traces.item.vb.mapViewToScene(peak))
    assert view.readout.text().endswith(f"{peak.x():.2f} ms, {peak.y():.3f} µV")

    rates, predicted_nv = drawn(view.predicted)[0]
    np.testing.assert_allclose(predicted_nv, qsdlab.predict_steady_state(loud, rates)[0])

    view.peak_name.setText("V")
    for n, near_ms in enumerate((6.2, 7.2)):
        view.mark(n, near_ms)
    user.settle()
    latency_ms = dict(zip(*drawn(view.latency)[0], strict=True))
    assert latency_ms[-60] > latency_ms[-30] + 0.3

    user.will_pick(tmp_path / "f.png")
    page.actions_.by_name["Figure (PNG)…"]()
    user.settle()
    assert QImage(str(tmp_path / "f.png")).width() > 500

    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("0 10", True))
    page.actions_.by_name["Correlate two, such as AESPA and pips…"]()
    assert window.message.text().endswith(f"{qsdlab.correlate(loud, soft, (0, 10))[0]:.3f}")
    page.actions_.by_name["First chosen minus second"]()
    user.settle()
    apart_uv = loud.waveform_uv - soft.waveform_uv
    np.testing.assert_allclose(page.results[0].waveform_uv, apart_uv, atol=1e-9)
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("2", True))
    page.actions_.by_name["Shift in time…"]()
    user.settle()
    assert page.results[0].time_ms[0] == loud.time_ms[0] + 2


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
