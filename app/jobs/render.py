"""A protocol's sound as a WAV file, for checking it or for playing it from another program."""

from ...core.constants import AUDIO_HZ
from ...core.errors import InputError
from ...core.playback.loop import BONE, LEFT, RIGHT, SYNC, TRIGGER, Loop
from ...core.text.files import replacing, user_path
from ..catalogue import ProtocolLike, RigLike, load_protocol, load_rig
from ..run.last_rig import refuse_doubtful
from ..run.variation import at_one_level
from .analyze import PathLike

_PIECE_FRAMES = 10 * AUDIO_HZ  # a long loop is never in memory whole


def render(
    protocol: ProtocolLike, out: PathLike, rig: RigLike = None, *, sync: bool = False
) -> None:
    """Writes one whole period of a protocol's sound, from the start of a sweep.

    The file is 32-bit float at 48 kHz, frames × channels, with full scale at 1. Its channels are
    left and right, then the sync signal if asked for, then any trigger pulses, then any sound for
    a bone vibrator. A period is two sweeps if the polarity alternates or the sync code is added,
    and otherwise one. Parallel tracks never repeat, and their whole run is written.

    Parameters
    ----------
    protocol : Protocol, str or path
        Loaded settings, a file, or a name such as "mlr-40".
    out : str or path
        The file, ending in ".wav".
    rig : Rig, str or path, optional
        Gives the calibration, the level cap, the mains frequency and the kind of sync signal.
    sync : bool
        Adds the sync signal.

    Raises
    ------
    InputError
        If the sound would clip, or rests on a doubtful value that is not confirmed.

    Examples
    --------
    >>> import qsdlab
    >>> qsdlab.render("mlr-40", "loop.wav", sync=True)
    """
    import soundfile

    loaded = load_protocol(protocol)
    if loaded.search:
        loaded = at_one_level(loaded, loaded.search.start_db)
    loop = Loop(loaded, load_rig(rig))
    refuse_doubtful(loop.rig)
    columns, frames = [LEFT, RIGHT], loop.period_frames
    if sync:
        columns.append(SYNC)
        if loop.rig.audio.sync_signal == "code" and loop.played.repeats:
            frames = 2 * loop.frames  # the code changes its sign with each sweep
    columns += [n for n in (TRIGGER, BONE) if any(voice.output == n for voice in loop.voices)]
    if user_path(out).suffix.casefold() != ".wav":
        raise InputError(f"{out}: the sound is written as WAV. End the name in .wav.")
    with (
        replacing(user_path(out)) as draft,
        draft.open("wb") as raw,
        soundfile.SoundFile(raw, "w", AUDIO_HZ, len(columns), "FLOAT", format="WAV") as file,
    ):
        for first in range(0, frames, _PIECE_FRAMES):
            count = min(_PIECE_FRAMES, frames - first)
            file.write(loop.render(first, count, with_sync=sync)[:, columns])
