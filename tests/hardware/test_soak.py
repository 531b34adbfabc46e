import json
import shutil
from types import SimpleNamespace

import pytest

from support.devices import child
from support.soak import audit

FRAME_BYTES = 12  # three inputs, as float32


@pytest.fixture(scope="class", params=["card", "lsl"])
def soak(request, jack, class_path):
    kind = request.param
    with child("-m", "support.soak", kind, 3.3, class_path / kind) as run:
        said, errors = run.communicate(timeout=120)
    assert run.returncode == 0, errors
    (path,) = (class_path / kind).rglob("raw.eeg")
    return SimpleNamespace(kind=kind, folder=path.parent, figures=json.loads(said))


class TestARunWithTheWindowOpen:
    def test_stores_every_sample_once_and_in_order_or_declares_a_gap(self, soak):
        assert soak.figures["undeclared_breaks"] == 0

    def test_reaches_its_end(self, soak):
        assert soak.figures["ended"] == "sweeps used up"

    def test_finds_the_click_at_zero(self, soak):
        assert soak.figures["peak_ms"] == 0

    def test_fails_the_audit_with_a_frame_taken_out_of_each_quarter(self, soak, tmp_path):
        path = shutil.copytree(soak.folder, tmp_path / "cut") / "raw.eeg"
        data = path.read_bytes()
        quarter = len(data) // FRAME_BYTES // 4 * FRAME_BYTES
        pieces = [data[at : at + quarter - FRAME_BYTES] for at in range(0, len(data), quarter)]
        path.write_bytes(b"".join(pieces))
        assert audit(path.parent, soak.kind)["undeclared_breaks"] >= 1
