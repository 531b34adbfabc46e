"""Settings that the tests of a lab day share."""

from qsdlab.core.settings.rig import Rig

from . import synth

POINT = {"ear": "left", "frequency_hz": 1000, "reading_db_spl": 125}
CALIBRATED = Rig().changed(
    calibration={"device": "", "transducer": "", "date": "2026-02-03", "points": [POINT]}
)


def tone(level_db_spl, sweeps=4):
    return synth.protocol(
        tones=[{"level_db": level_db_spl, "level_unit": "SPL"}],
        sweep_s=2,
        sweeps=sweeps,
        analysis={"noise_bins": 10},
    )


def replay_of(folder):
    return Rig().changed(eeg={"source": "replay", "recording": str(folder)})
