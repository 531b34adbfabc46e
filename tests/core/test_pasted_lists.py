"""Lists of intervals with a spreadsheet's figures under them, or pasted from a paper."""

import pytest

from qsdlab import InputError
from qsdlab.core.sequence.lists import read_intervals_ms

NUMBERED = "n,isi\n1,24.5\n2,19\n3,31.25\n4,22\n5,28.25\n"
COLUMN = "24.5\n19\n31.25\n22\n28.25\n"


def read(folder, text):
    (folder / "list.txt").write_text(text, "utf-8")
    return read_intervals_ms(folder / "list.txt")


@pytest.mark.parametrize(
    "text",
    [
        NUMBERED + "Total,125\n",
        NUMBERED + "\nMean ISI,25\nSD,4.86\n",
        NUMBERED.replace(",", ";").replace(".", ",") + "Summe;125\n",
        COLUMN + "Total: 125\n",
        COLUMN + "125,sum\n",
        "24.5, 19,\n31.25, 22,\n28.25\n",
        "24.5, 19, 31.25,\n22, and 28.25 ms.\n",
        "Intervals (ms):\n(24.5, 19, 31.25,\n22 and 28.25)\n",
        "24.5,19,31.25,\n22,28.25\n",
        "24,5; 19; 31,25;\n22; 28,25\n",
        "1,24.5,\n2,19,\n3,31.25,\n4,22,\n5,28.25\n",
    ],
)
def test_the_list_is_read_and_nothing_else(tmp_path, text):
    assert read(tmp_path, text) == [24.5, 19, 31.25, 22, 28.25]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (COLUMN + "125\n", "is the sum"),
        (COLUMN + "\n25\n", "is the mean"),
        (NUMBERED + ",25\n", "is the mean"),
        (NUMBERED + "Hajonta,4.86\n", "not numbered"),
    ],
)
def test_a_figure_with_no_known_label_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, text)
