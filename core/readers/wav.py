"""WAV files, whose channels are numbers and whose full scale is 1."""

from pathlib import Path

import numpy as np

from ..constants import Array
from .signals import Signals

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


def open_wav(path: Path) -> Signals:
    import soundfile

    about = soundfile.info(path)
    columns = list(range(about.channels))

    def read(start: int, stop: int) -> Array:
        return np.asarray(soundfile.read(path, start=start, stop=stop, always_2d=True)[0])

    limits = {}
    if bits := _BITS.get(about.subtype):  # floating point has no rail
        top = 1 - 2.0 ** (1 - bits)
        limits = dict.fromkeys(columns, (-top, top))
    labels = [str(n + 1) for n in columns]
    units = [""] * len(columns)
    return Signals(about.samplerate, labels, units, columns, about.frames, read, limits=limits)
