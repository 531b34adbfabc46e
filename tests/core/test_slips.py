"""A mistyped value keeps sound from being made; a real transducer raises no doubt."""

import re
import tomllib

import pytest

from qsdlab import InputError
from qsdlab.core.playback.loop import Loop
from qsdlab.core.settings.calibration import Calibration
from qsdlab.core.settings.calibration_doubts import calibration_doubts
from qsdlab.core.settings.rig import Rig
from qsdlab.core.settings.slips import full_scale_doubts
from support.synth import protocol

HZ = (125, 250, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000, 8000)
# Typical shapes, not measurements: dB at full scale, then 0 dB HL, at each of HZ.
TRANSDUCERS = {
    "ER-2": (
        (101, 101, 100, 100, 100, 100, 101, 101, 100, 99, 98),
        (28, 17.5, 9.5, 6, 5.5, 9.5, 11.5, 13, 15, 16, 15.5),
    ),
    "ER-3A": (
        (113, 115, 116, 117, 118, 119, 121, 119, 115, 93, 74),
        (26, 14, 5.5, 2, 0, 2, 3, 3.5, 5.5, 2, 0),
    ),
    "TDH-39": (
        (126, 128, 129, 128, 127, 126, 125, 131, 128, 130, 115),
        (45, 25.5, 11.5, 7.5, 7, 6.5, 9, 10, 9.5, 15.5, 13),
    ),
    "HDA 200": (
        (122, 122, 121, 120, 119, 116, 114, 111, 113, 112, 110),
        (30.5, 18, 11, 6, 5.5, 5.5, 4.5, 2.5, 9.5, 17, 17.5),
    ),
    "bone vibrator": (
        (80, 102, 120, 114, 112, 118, 107, 97, 103, 74, 68),
        (82.5, 67, 58, 48.5, 42.5, 36.5, 31, 30, 35.5, 40, 40),
    ),
}
FLAT = {500: 76, 1000: 76, 2000: 77, 4000: 78}
CARD = {"source": "soundcard", "channels": {"Cz": 1}}


def calibration(left, right=(), level_db_fs=-30, **others):
    points = [
        {"ear": ear, "frequency_hz": hz, "level_db_fs": level_db_fs, "reading_db_spl": db}
        for ear, readings in (("left", left), ("right", dict(right)))
        for hz, db in readings.items()
    ]
    return Calibration(device="", transducer="", date="2026-12-01", points=points, **others)


def doubted(*given):
    return [doubt.statement.partition(" dB SPL")[0] for doubt in calibration_doubts(*given)]


def offered_confirmation(settings, rig):
    with pytest.raises(InputError, match="is doubtful") as refusal:
        Loop(settings, rig)
    return tomllib.loads(re.search(r"confirmed = .*", str(refusal.value))[0])


def card_rig(full_scale_uv):
    return Rig().changed(audio={"device": "x"}, eeg=CARD | {"full_scale_uv": full_scale_uv})


@pytest.mark.parametrize("at_hz", [HZ, (250, 500, 1000, 2000, 4000, 8000), (500, 2000), (8000,)])
@pytest.mark.parametrize("name", TRANSDUCERS)
def test_a_real_transducer_raises_no_doubt(name, at_hz):
    full_scale_db, zero_hl_db = (dict(zip(HZ, row, strict=True)) for row in TRANSDUCERS[name])
    left = {hz: full_scale_db[hz] - 30 for hz in at_hz}
    right = {hz: db + 3 for hz, db in left.items()}
    references_db = {str(hz): zero_hl_db[hz] for hz in at_hz} | {"click": 35.5, "pip-500": 23.5}
    last = calibration({hz: db - 4 for hz, db in left.items()})
    assert doubted(calibration(left, right, references_db=references_db), last) == []


@pytest.mark.parametrize("hz", FLAT)
@pytest.mark.parametrize("typed", [7.7, 47, 107])
def test_only_the_mistyped_reading_is_doubted(hz, typed):
    assert doubted(calibration(FLAT | {hz: typed}, FLAT)) == [f"left {hz} Hz = {typed}"]


@pytest.mark.parametrize(("hz", "typed"), [(1000, 7.7), (8000, 7.7), (1000, 27), (1000, 137)])
def test_a_lone_reading_that_no_transducer_gives_is_doubted(hz, typed):
    assert doubted(calibration({hz: typed})) == [f"left {hz} Hz = {typed}"]


def test_ears_that_disagree_are_both_doubted():
    assert doubted(calibration({1000: 76}, {1000: 56})) == [
        "left 1000 Hz = 76",
        "right 1000 Hz = 56",
    ]


@pytest.mark.parametrize("level_db_fs", [0, -0.3, -80])
def test_a_wrong_tone_level_is_doubted(level_db_fs):
    assert doubted(calibration(FLAT, level_db_fs=level_db_fs))


def test_a_small_slip_shows_against_the_last_calibration():
    assert doubted(calibration(FLAT | {2000: 67}), calibration(FLAT)) == ["left 2000 Hz = 67"]


def test_mending_a_slip_of_the_last_calibration_raises_no_doubt():
    assert doubted(calibration(FLAT), calibration(FLAT | {2000: 7.7})) == []


@pytest.mark.parametrize(
    ("references_db", "slip"),
    [
        ({"1000": 75}, "1000 = 75"),
        ({"click": 3.3}, "click = 3.3"),
        ({"Click": 330}, "Click = 330"),
        ({"pip-2000": 85}, "pip-2000 = 85"),
        ({"1000": 0, "2000": 30, "4000": 5.5}, "2000 = 30"),
    ],
)
def test_a_mistyped_reference_is_doubted(references_db, slip):
    assert doubted(calibration(FLAT, references_db=references_db)) == [f"0 dB HL for {slip} dB"]


def test_the_offered_line_confirms_a_reading():
    rig = Rig(calibration=calibration(FLAT | {2000: 47}))
    assert Loop(protocol(), rig.changed(calibration=offered_confirmation(protocol(), rig))).voices


@pytest.mark.parametrize("changed", [{"left": FLAT | {2000: 46}}, {"level_db_fs": -31}])
def test_a_confirmation_lapses_with_a_change_of_its_value(changed):
    given = {"left": FLAT | {2000: 47}, "confirmed": ["left 2000 Hz = 47 dB SPL at -30 dB FS"]}
    assert doubted(calibration(**given)) == []
    assert len(doubted(calibration(**given | changed))) == 1


@pytest.mark.parametrize("full_scale_uv", [0.1, 3.2, 1e6])
def test_a_full_scale_in_another_unit_is_refused_until_confirmed(full_scale_uv):
    rig = card_rig(full_scale_uv)
    assert Loop(protocol(), rig.changed(**offered_confirmation(protocol(), rig))).voices


@pytest.mark.parametrize(("last_uv", "is_doubted"), [(100, True), (800, False), (0.1, False)])
def test_a_full_scale_is_compared_with_a_trusted_last_one(last_uv, is_doubted):
    assert bool(full_scale_doubts(card_rig(1000), card_rig(last_uv))) == is_doubted


@pytest.mark.parametrize(
    "thresholds",
    [
        {"threshold_left_db": -7, "threshold_unit": "FS"},
        {"threshold_left_db": 100, "threshold_unit": "HL"},
        {"threshold_left_db": 55, "threshold_right_db": 5, "threshold_unit": "HL"},
    ],
)
def test_a_mistyped_threshold_is_refused_until_confirmed(thresholds):
    settings = protocol(stimulus={"level_db": -40, "level_unit": "SL"} | thresholds)
    rig = Rig(calibration=calibration(FLAT, references_db={"click": 30}))
    assert Loop(settings.changed(**offered_confirmation(settings, rig)), rig).voices


@pytest.mark.parametrize(
    "table",
    [
        {"stimulus": {"level_db": 80}},
        {"stimulus": {"level_db": 80, "type": "pulse"}},
        {"masking": {"level_db": 80}},
        {"tones": [{"level_db": 80}], "sweep_s": 1},
    ],
)
def test_a_level_of_80_in_fs_is_called_a_wrong_unit(table):
    with pytest.raises(InputError, match=r"80 dB FS .* wrong unit"):
        Loop(protocol(**table), Rig())
