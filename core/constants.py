"""The audio rate, the array type, and the limits past which input is refused."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

AUDIO_HZ = 48_000
FRAMES_PER_MS = AUDIO_HZ / 1000

MIN_LOOP_S = 0.005
MAX_LOOP_S = 600
MAX_TRANSIENT_LOOP_S = 60
MAX_STIMULI = 10_000
MAX_STIMULUS_S = 10
MAX_TONES = 32
MAX_TRACKS = 32
MAX_AUDIO_FILE_S = 3600
MAX_PARALLEL_S = 4 * 3600
MAX_SWEEPS = 1_000_000
MAX_CHANNELS = 256
MAX_EEG_HZ = 384_000
MAX_SETTINGS_BYTES = 1_000_000
MAX_SERIES_RUNS = 1000
# Channels × harmonics in one average; channels × points in one waveform; unknowns in one fit.
MAX_AVERAGE_VALUES = 8_000_000
MAX_WAVEFORM_VALUES = 8_000_000
MAX_FIT_POINTS = 2000
# For parallel tracks: the unknowns of all together; channels × tracks² × harmonics in the sums.
MAX_JOINT_POINTS = 20_000
MAX_JOINT_VALUES = 12_000_000
