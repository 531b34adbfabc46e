"""qsdlab's public Python API: the names in `__all__`. Everything else may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .app.catalogue import load_protocol, load_rig
    from .app.jobs.analyze import analyze
    from .app.jobs.design import design, inspect
    from .app.jobs.export import export
    from .app.jobs.peaks import suggest_peaks
    from .app.jobs.record import check, record, record_series, search
    from .app.jobs.render import render
    from .app.jobs.report import report
    from .app.jobs.selftest import selftest
    from .app.jobs.threshold import threshold
    from .app.output.saving import save, to_evoked
    from .app.output.stack_figure import save_stack
    from .core.analysis.arithmetic import (
        correlate,
        correlation_test,
        difference,
        mean,
        predict_steady_state,
        second_response,
        shift,
    )
    from .core.analysis.results import Result
    from .core.analysis.views import microphonic, spectrum
    from .core.analysis.waveform import WaveformResult
    from .core.errors import InputError, RunError
    from .core.kinds.parallel.result import ParallelResult
    from .core.kinds.steady.result import SteadyResult
    from .core.kinds.steady.subjects import across_subjects
    from .core.peaks.measures import TracePeaks, ear_differences
    from .core.thresholds.threshold import Threshold, Thresholds

__all__ = [
    "InputError",
    "ParallelResult",
    "Result",
    "RunError",
    "SteadyResult",
    "Threshold",
    "Thresholds",
    "TracePeaks",
    "WaveformResult",
    "across_subjects",
    "analyze",
    "check",
    "correlate",
    "correlation_test",
    "design",
    "difference",
    "ear_differences",
    "export",
    "inspect",
    "load_protocol",
    "load_rig",
    "mean",
    "microphonic",
    "predict_steady_state",
    "record",
    "record_series",
    "render",
    "report",
    "save",
    "save_stack",
    "search",
    "second_response",
    "selftest",
    "shift",
    "spectrum",
    "suggest_peaks",
    "threshold",
    "to_evoked",
]  # fmt: skip

# Names are imported on first use, so that `qsdlab --help` loads no numerical library.
_HOMES = {
    "app.catalogue": "load_protocol load_rig",
    "app.jobs.design": "design inspect",
    "app.jobs.analyze": "analyze",
    "app.jobs.export": "export",
    "app.jobs.peaks": "suggest_peaks",
    "core.peaks.measures": "TracePeaks ear_differences",
    "app.jobs.report": "report",
    "app.jobs.selftest": "selftest",
    "app.jobs.threshold": "threshold",
    "core.thresholds.threshold": "Threshold Thresholds",
    "app.output.saving": "save to_evoked",
    "app.jobs.record": "check record record_series search",
    "app.jobs.render": "render",
    "core.analysis.arithmetic": (
        "correlate correlation_test difference mean predict_steady_state second_response shift"
    ),
    "core.analysis.views": "microphonic spectrum",
    "app.output.stack_figure": "save_stack",
    "core.analysis.results": "Result",
    "core.analysis.waveform": "WaveformResult",
    "core.kinds.parallel.result": "ParallelResult",
    "core.kinds.steady.result": "SteadyResult",
    "core.kinds.steady.subjects": "across_subjects",
    "core.errors": "InputError RunError",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'qsdlab' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
