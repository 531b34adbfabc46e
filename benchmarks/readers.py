"""How the time and the memory of `analyze` grow when another program's file is ten times longer."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import mne
import numpy as np
import soundfile

import qsdlab
from support import foreign

SHORT_S = 60


def through_mne(name):
    def write(folder, eeg_uv):
        info = mne.create_info(["Cz"], foreign.RATE_HZ, "eeg")
        raw = mne.io.RawArray(eeg_uv[None] / 1e6, info, verbose="error")
        onsets_s = np.arange(0, len(eeg_uv), foreign.PERIOD) / foreign.RATE_HZ
        raw.set_annotations(mne.Annotations(onsets_s, 0, "S1"))
        (raw.save if name.endswith(".fif") else raw.export)(folder / name, verbose="error")
        return folder / name, {"sweep_marker": "S1"}

    return write


def brainvision(folder, eeg_uv):
    markers = foreign.stimuli(range(0, len(eeg_uv), foreign.PERIOD))
    return foreign.brainvision(folder, eeg_uv, markers), {"sweep_marker": "S1"}


def bdf(folder, eeg_uv):
    return foreign.bdf(folder, eeg_uv, foreign.trigger_line(1, len(eeg_uv))), {"sweep_marker": "1"}


def xdf(folder, eeg_uv):
    time_s = np.arange(len(eeg_uv)) / foreign.RATE_HZ
    marks_s = time_s[:: foreign.PERIOD]
    amplifier = ("amp", "EEG", foreign.RATE_HZ, time_s, {"Cz": eeg_uv})
    sender = ("pc", "Markers", 0, marks_s, {"code": np.ones(len(marks_s))})
    return foreign.xdf(folder, amplifier, sender), {"sweep_marker": "1"}


def wav(folder, eeg_uv):
    channels = np.c_[eeg_uv / 400, foreign.trigger_line(0.5, len(eeg_uv))]
    soundfile.write(folder / "a.wav", channels, foreign.RATE_HZ, "PCM_24")
    return folder / "a.wav", {"sync_channel": 2, "unit": "400 uV"}


def egi(folder, eeg_uv):
    return foreign.egi(folder, eeg_uv), {"sweep_marker": "DIN1"}


WRITERS = {
    "BrainVision": brainvision,
    "EDF": through_mne("a.edf"),
    "BDF": bdf,
    "XDF": xdf,
    "WAV": wav,
    "FIF": through_mne("a_raw.fif"),
    "EEGLAB, one file": through_mne("a.set"),
    "EGI, simple binary": egi,
}


def cost(write, seconds):
    """The time in s, and the peak of the memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        path, options = write(Path(folder), foreign.eeg_uv(seconds * foreign.RATE_HZ))
        started_s = time.process_time()
        qsdlab.analyze(path, foreign.PROTOCOL, **options)
        took_s = time.process_time() - started_s
        tracemalloc.start()
        qsdlab.analyze(path, foreign.PROTOCOL, **options)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return took_s, peak_mb


if __name__ == "__main__":
    for name, write in WRITERS.items():
        cost(write, 4)  # loads the libraries
        (short_s, short_mb), (long_s, long_mb) = cost(write, SHORT_S), cost(write, 10 * SHORT_S)
        print(
            f"{name}: time × {long_s / short_s:.1f}, memory × {long_mb / short_mb:.2f} "
            f"({short_mb:.1f} to {long_mb:.1f} MB)"
        )
