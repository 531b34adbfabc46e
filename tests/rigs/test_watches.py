import numpy as np
import pytest

from qsdlab import RunError
from qsdlab.hardware.watches import DropoutWatch, LossWatch, MicrophoneWatch


def drop_out(every_s, count):
    watch = DropoutWatch(sweep_s=2)
    for n in range(count):
        watch.note(n * every_s, "its driver reports input underflows")


def test_endless_dropouts_end_with_what_the_driver_reported():
    with pytest.raises(RunError, match=r"dropped out 22 times in 10 s.*input underflows"):
        drop_out(0.5, 30)


@pytest.mark.parametrize(("every_s", "count"), [(2.5, 1000), (0.05, 100)])
def test_dropouts_with_sweeps_between_them_or_in_one_burst_end_nothing(every_s, count):
    assert drop_out(every_s, count) is None


def parts_delivered(burst_s, lost_part=0.0, ppm=0, held_s=(0, 0)):
    """What the watch says after each delivery of a minute. During `held_s`, deliveries wait."""
    random, watch, samples, said = np.random.default_rng(0), LossWatch(1000), 0, []
    arrived_s = 0.0
    for sent_s in np.arange(1, 60 / burst_s) * burst_s * (1 + ppm / 1e6):
        due_s = held_s[1] if held_s[0] < sent_s < held_s[1] else sent_s
        arrived_s = max(arrived_s, due_s + random.exponential(0.01))
        if random.random() >= lost_part:
            samples += round(1000 * burst_s)
            watch.note(arrived_s, samples)
            said.append(watch.delivered_part)
    return said


@pytest.mark.parametrize("lost_part", [0.05, 0.45])
def test_the_part_of_the_samples_that_arrives_is_measured(lost_part):
    assert parts_delivered(0.02, lost_part)[-1] == pytest.approx(1 - lost_part, abs=0.05)


@pytest.mark.parametrize(
    "stream",
    [{"burst_s": 0.02, "ppm": 2000}, {"burst_s": 1}, {"burst_s": 0.02, "held_s": (20, 21.8)}],
    ids=["a slow crystal", "long bursts", "a late delivery"],
)
def test_a_stream_that_loses_nothing_is_never_blamed(stream):
    assert set(parts_delivered(**stream)) == {None}


def test_a_mac_that_gives_only_zeros_is_told_of_the_permission():
    with pytest.raises(RunError, match="microphone permission"):
        MicrophoneWatch(48_000).note(np.zeros((96_000, 2)))


def test_silence_after_any_signal_is_not_blamed_on_the_permission():
    watch = MicrophoneWatch(48_000)
    watch.note(np.array([[0, 1e-6]]))
    assert watch.note(np.zeros((480_000, 2))) is None
