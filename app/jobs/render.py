"""A protocol's sound as a WAV file, for checking it or for playing it from another program."""

from ...core.constants import AUDIO_HZ
from ...core.errors import InputError
from ...core.playback.loop import LEFT, RIGHT, SYNC, TRIGGER, Loop
from ...core.text.files import replacing, user_path
from ..catalogue import ProtocolLike, RigLike, load_protocol, load_rig
from ..run.last_rig import refuse_doubtful
from .analyze import PathLike


def render(
    protocol: ProtocolLike, out: PathLike, rig: RigLike = None, *, sync: bool = False
) -> None:
    """Writes one whole period of what is played, from the start of a sweep, as 32-bit float.

    The channels are left and right, then the sync signal if asked for, then any trigger pulses.
    """
    import soundfile

    loop = Loop(load_protocol(protocol), load_rig(rig))
    refuse_doubtful(loop.rig)
    has_trigger = any(voice.output == TRIGGER for voice in loop.voices)
    columns = [LEFT, RIGHT, *[SYNC] * sync, *[TRIGGER] * has_trigger]
    frames = (
        2 * loop.frames if sync and loop.rig.audio.sync_signal == "code" else loop.period_frames
    )
    if user_path(out).suffix.casefold() != ".wav":
        raise InputError(f"{out}: the sound is written as WAV. End the name in .wav.")
    with (
        replacing(user_path(out)) as draft,
        draft.open("wb") as raw,
        soundfile.SoundFile(raw, "w", AUDIO_HZ, len(columns), "FLOAT", format="WAV") as file,
    ):
        for first in range(0, frames, 10 * AUDIO_HZ):
            count = min(10 * AUDIO_HZ, frames - first)
            file.write(loop.render(first, count, with_sync=sync)[:, columns])
