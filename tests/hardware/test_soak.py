import json

import pytest

from support.devices import child
from support.soak import audit


@pytest.mark.parametrize("kind", ["card", "lsl"])
def test_every_sample_is_stored_once_and_in_order_or_lies_in_a_declared_gap(jack, tmp_path, kind):
    with child("-m", "support.soak", kind, 3.3, tmp_path) as run:
        said, errors = run.communicate(timeout=120)
    assert run.returncode == 0, errors
    figures = json.loads(said)
    assert (figures["undeclared_breaks"], figures["ended"], figures["peak_ms"]) == (
        0,
        "sweeps used up",
        0,
    )

    # The audit must be able to fail: take one frame out of each quarter of the file.
    (path,) = tmp_path.rglob("raw.eeg")
    data, frame = path.read_bytes(), 12
    quarter = len(data) // frame // 4 * frame
    path.write_bytes(
        b"".join(data[at : at + quarter - frame] for at in range(0, len(data), quarter))
    )
    assert audit(path.parent, kind)["undeclared_breaks"] >= 1
