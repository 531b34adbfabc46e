"""The settings of a parallel protocol."""

from collections import Counter
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from ...constants import MAX_PARALLEL_S, MAX_TRACKS
from ...settings.base import setting
from ...settings.protocol import Level, Positive, Protocol, WaveformAnalysis

TrackType = Literal[
    "click", "chirp", "pip", "file", "noise", "band-noise", "tone", "audio", "markers"
]
_MOST_MARKED_S = 24 * 3600
_CARRIERS = ("noise", "band-noise", "tone")
_MODULATOR_KEYS = {"depth_db", "bandwidth_hz", "modulator"}
TRAIN_KEYS = ("pause_ms", "jitter_percent")
_ONSET_KEYS = {"rate_per_s", "train_count", *TRAIN_KEYS}
# Beside its name and its level, a track takes only the keys of its type.
KEYS_BY_TYPE = {
    "click": {*_ONSET_KEYS, "duration_ms"},
    "chirp": {*_ONSET_KEYS, "chirp_hz"},
    "pip": {*_ONSET_KEYS, "carrier_hz", "cycles"},
    "file": {*_ONSET_KEYS, "file"},
    "noise": _MODULATOR_KEYS,
    "band-noise": {*_MODULATOR_KEYS, "carrier_hz", "width_octaves"},
    "tone": {*_MODULATOR_KEYS, "carrier_hz"},
    "audio": {"file", "regressor"},
    "markers": set(),
}
TYPED_KEYS = set().union(*KEYS_BY_TYPE.values())


class TrackSound(Level):
    """One track: a brief sound at random times, a modulated carrier, or a sound file."""

    name: str | None = setting(None, "Name", "Default: its ear and frequency.", max_length=100)
    type: TrackType = setting("click", "Type", "Markers are another program's, and play nothing.")
    rate_per_s: float = setting(40, "Rate (per s)", "On average.", ge=0.1, le=1000)
    train_count: int | None = setting(
        None, "Stimuli in a train", "Each position gets its own response. Default: no trains.",
        ge=2, le=MAX_TRACKS,
    )  # fmt: skip
    pause_ms: float = setting(
        400, "Pause (ms)", "Between trains, and up to half as long again.", ge=50, le=10_000
    )
    jitter_percent: float = setting(
        24, "Jitter in a train (%)", "It is what tells the positions apart.", ge=20, le=90
    )
    carrier_hz: float = setting(2000, "Carrier (Hz)", ge=100, le=20_000)
    cycles: float = setting(5, "Cycles", "Of a pip, under a Blackman window.", ge=1, le=100)
    duration_ms: float = setting(0.1, "Click duration (ms)", ge=0.02, le=10)
    chirp_hz: tuple[Positive, Positive] = setting((500, 15_000), "Chirp range (Hz)")
    file: str | None = setting(None, "Sound file")
    width_octaves: float = setting(1, "Noise width (octaves)", ge=0.1, le=6)
    depth_db: float = setting(
        30, "Depth (dB)", "Six standard deviations of the level.", gt=0, le=80
    )
    bandwidth_hz: float = setting(30, "Modulator bandwidth (Hz)", ge=5, le=200)
    modulator: Literal["white", "speech"] = setting(
        "white", "Modulator", "Speech has most of its modulation near 4 Hz."
    )
    regressor: Literal["auto", "envelope", "rectified"] = setting(
        "auto", "Regress on", "Auto: the rectified waveform if the band reaches 300 Hz."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in sorted(TYPED_KEYS - KEYS_BY_TYPE[self.type]):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(
                    f'{key} has no effect on type "{self.type}"; remove it, or state the type'
                )
        self._check_train()
        if self.type in ("file", "audio") and not self.file:
            raise ValueError(f'type "{self.type}" needs file = "NAME.wav"')
        if not 20 <= self.chirp_hz[0] <= self.chirp_hz[1] / 1.2 <= 20_000 / 1.2:
            raise ValueError("chirp_hz must rise by a fifth or more, within 20 to 20000 Hz")
        return self

    def _check_train(self) -> None:
        if self.train_count is None:
            for key in TRAIN_KEYS:
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f"{key} is for trains; remove it, or state train_count")
        elif self.pause_ms <= 1000 / self.rate_per_s:
            raise ValueError(
                f"a pause of {self.pause_ms:g} ms is no longer than the interval in a train at "
                f"{self.rate_per_s:g} per s; lengthen pause_ms"
            )

    @property
    def train_length(self) -> int:
        return self.train_count or 0

    @property
    def has_onsets(self) -> bool:
        return self.type not in (*_CARRIERS, "audio")

    @property
    def frequency_hz(self) -> float | None:
        return self.carrier_hz if "carrier_hz" in KEYS_BY_TYPE[self.type] else None

    @property
    def default_name(self) -> str:
        if self.frequency_hz:
            return f"{self.ear}-{self.frequency_hz:g}"
        return f"{self.ear}-{Path(self.file).stem if self.file else self.type}"

    def shaping(self) -> dict[str, Any]:
        return self.table() | {"name": None}


class ParallelAnalysis(WaveformAnalysis):
    method: Literal["least-squares"] = setting("least-squares", "Method")
    whitening: bool = setting(True, "Whiten", "Noisy frequencies count for less in the fit.")
    regularisation: float | None = setting(
        None, "Regularisation", "Ridge, relative to a track's power density. Default: 0.001 for "
        "onsets, else 0.01.", ge=1e-6, le=100,
    )  # fmt: skip


class ParallelProtocol(Protocol):
    """Tracks that sound at once. A sweep is one second, and no two are alike."""

    SOUND_KEYS = ("tracks",)

    kind: Literal["parallel"] = "parallel"
    sweeps: int = setting(300, "Sweeps", "Of one second each.", ge=1, le=_MOST_MARKED_S)
    seed: int = setting(1, "Seed", "Decides the random times and modulators.", ge=0, lt=2**32)
    tracks: tuple[TrackSound, ...] = setting(
        (TrackSound(ear="left"), TrackSound(ear="right")),
        "Tracks",
        min_length=1,
        max_length=MAX_TRACKS,
    )
    analysis: ParallelAnalysis = setting(ParallelAnalysis(), "Analysis")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sweeps > MAX_PARALLEL_S and not self.is_marked:
            raise ValueError(f"sweeps must be at most {MAX_PARALLEL_S}; plan a shorter run")
        if len(self.named_tracks) > MAX_TRACKS:
            raise ValueError(
                f"the tracks and their trains' positions make {len(self.named_tracks)} responses; "
                f"the limit is {MAX_TRACKS}. Lower train_count, or use fewer tracks"
            )
        if self.search and any(track.train_count for track in self.tracks):
            raise ValueError("a search cannot play trains; remove train_count, or [search]")
        for name, count in Counter(name for name, _ in self.named_tracks).items():
            if count > 1:
                raise ValueError(
                    f"two tracks are named '{name}', and cannot be told apart; rename one"
                )
        return self

    @property
    def is_marked(self) -> bool:
        """Whether another program's markers give the onsets."""
        return all(track.type == "markers" for track in self.tracks)

    @property
    def track_names(self) -> tuple[str, ...]:
        """Tracks that would get one name are numbered."""
        taken = {track.name for track in self.tracks}
        names = []
        for track in self.tracks:
            name, count = track.name or track.default_name, 1
            while not track.name and name in taken:
                count += 1
                name = f"{track.default_name}-{count}"
            taken.add(name)
            names.append(name)
        return tuple(names)

    @property
    def named_tracks(self) -> list[tuple[str, TrackSound]]:
        """One for each response. The positions of a train are "NAME #1", "NAME #2" and so on."""
        return [
            (f"{name} #{n}" if sound.train_count else name, sound)
            for name, sound in zip(self.track_names, self.tracks, strict=True)
            for n in range(1, max(sound.train_length, 1) + 1)
        ]

    @property
    def band_hz(self) -> tuple[float, float]:
        """By default the brainstem's for stimuli, and the cortex's for continuous sound."""
        first = self.tracks[0]
        is_brainstem = first.has_onsets or first.regressor == "rectified"
        return self.analysis.band_hz or ((100, 2000) if is_brainstem else (1, 30))

    @property
    def top_hz(self) -> float:
        return self.band_hz[1]

    @property
    def window_ms(self) -> tuple[float, float]:
        return self.analysis.window_ms or ((-2, 20) if self.band_hz[1] >= 300 else (-100, 500))
