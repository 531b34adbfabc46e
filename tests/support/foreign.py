"""Other programs' files, written byte by byte as their specifications lay them out."""

import struct

import numpy as np

from qsdlab.core.kinds.registry import played

from . import synth

RATE_HZ, SAMPLES, PERIOD = 1000, 12_000, 400
INTERVALS_MS = [19, 31, 22, 36, 17, 28, 24, 33, 20, 27, 35, 18, 29, 23, 38]
PROTOCOL = synth.transient({"intervals_ms": INTERVALS_MS})
LOOP = played(PROTOCOL, 50)
STARTS = np.arange(0, SAMPLES, PERIOD)
ONSETS = np.add.outer(STARTS, np.cumsum([0, *INTERVALS_MS[:-1]])).ravel()


def eeg_uv(samples=SAMPLES, rate_hz=RATE_HZ):
    """Responses of about 10 µV, in a little noise."""
    noise = np.random.default_rng(0).normal(0, 0.1, samples)
    return 10 * synth.periodic(synth.wavelet_uv, LOOP, np.arange(samples) / rate_hz) + noise


def error(result, channel=0):
    return synth.error(result.waveform_uv[channel], 10 * synth.wavelet_uv(result.time_ms / 1000))


def stimuli(places, code=1):
    return [f"Stimulus,S{code:3d},{round(at) + 1},1,0" for at in places]


def brainvision(folder, data=None, markers=None, channels=("Cz,,1,µV",), name="a", **keys):
    """`data` is written as it is given: as bytes, or as floats."""
    data = eeg_uv() if data is None else data
    raw = data if isinstance(data, bytes) else np.asarray(data, "<f4").tobytes()
    (folder / f"{name}.eeg").write_bytes(raw)
    keys = {
        "DataFile": f"{name}.eeg",
        "MarkerFile": f"{name}.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": len(channels),
        "SamplingInterval": 1000,
        "BinaryFormat": "IEEE_FLOAT_32",
        **keys,
    }
    sections = {"Common": [], "Binary": [], "ASCII": []}
    for key, value in keys.items():
        section = "ASCII" if key.startswith(("Skip", "Decimal")) else "Common"
        if key in ("BinaryFormat", "UseBigEndianOrder", "DataOffset", "TrailerSize"):
            section = "Binary"
        sections[section].append(f"{key}={value}")
    sections["Channel"] = [f"Ch{n}={line}" for n, line in enumerate(channels, 1)]
    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    for section, inside in sections.items():
        lines += [f"[{section} Infos]", *inside]
    (folder / f"{name}.vhdr").write_text("\n".join(lines) + "\n", "utf-8")
    markers = stimuli(STARTS) if markers is None else markers
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    lines += [f"Mk{n}={line}" for n, line in enumerate(markers, 1)]
    (folder / f"{name}.vmrk").write_text("\n".join(lines) + "\n", "utf-8")
    return folder / f"{name}.vhdr"


def _fields(width, *values):
    return b"".join(str(value).ljust(width).encode("latin-1") for value in values)


def edf(folder, channels, seconds=range(12), kind="EDF+C", stated=None, span_uv=(-400, 400)):
    """`channels` has each label's rate and its values from time 0. A marker starts each sweep."""
    count, labels = len(channels) + 1, [*channels, "EDF Annotations"]
    head = (
        _fields(8, 0) + _fields(80, "X", "X") + b"01.01.2601.01.00" + _fields(8, 256 * count + 256)
    )
    head += _fields(44, kind) + _fields(8, stated or len(seconds), 1) + _fields(4, count)
    head += _fields(16, *labels) + _fields(80, *[""] * count)
    for value in ("µV", *span_uv, -32768, 32767):
        head += _fields(8, *[value] * count)
    head += _fields(80, *[""] * count) + _fields(8, *(hz for hz, _ in channels.values()), 50)
    records = [head + _fields(32, *[""] * count)]
    for second in seconds:
        for hz, values_uv in channels.values():
            part = (values_uv[second * hz : (second + 1) * hz] - span_uv[0]) / np.diff(span_uv)
            records.append(np.rint(part.clip(0, 1) * 65535 - 32768).astype("<i2").tobytes())
        starts_ms = range(-(-1000 * second // PERIOD) * PERIOD, 1000 * second + 1000, PERIOD)
        lists = [f"+{second}\x14\x14\0", *(f"+{at / 1000}\x14S1\x14\0" for at in starts_ms)]
        records.append("".join(lists).encode().ljust(100, b"\0"))
    (folder / "a.edf").write_bytes(b"".join(records))
    return folder / "a.edf"


def trigger_line(code, samples=SAMPLES):
    return np.where(np.arange(samples) % PERIOD < 5, code, 0)


def bdf(folder, values_uv, status):
    head = b"\xffBIOSEMI" + _fields(80, "", "") + b"01.01.2601.01.00" + _fields(8, 768)
    head += _fields(44, "24BIT") + _fields(8, -1, 1) + _fields(4, 2) + _fields(16, "Cz", "Status")
    head += _fields(80, "", "") + _fields(8, "uV", "Boolean", -262144, -8388608, 262143, 8388607)
    head += _fields(8, -8388608, -8388608, 8388607, 8388607) + _fields(80, "", "")
    head += _fields(8, RATE_HZ, RATE_HZ) + _fields(32, "", "")
    counts = np.array([np.rint(32 * values_uv), status], "<i4").reshape(2, -1, RATE_HZ)
    body = counts.transpose(1, 0, 2).copy().view("u1").reshape(-1, 4)[:, :3]
    (folder / "a.bdf").write_bytes(head + body.tobytes())
    return folder / "a.bdf"


def xdf(folder, *streams, footer=""):
    """Each stream is its name, type, rate, stamps, and each label's values."""

    def chunk(tag, number, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body

    chunks = [b"XDF:"]
    for number, (name, kind, rate_hz, stamps_s, columns) in enumerate(streams, 1):
        described = "".join(
            f"<channel><label>{label}</label><unit>uV</unit></channel>" for label in columns
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(columns)}"
            f"</channel_count><nominal_srate>{rate_hz}</nominal_srate><channel_format>double64"
            f"</channel_format><desc><channels>{described}</channels></desc></info>"
        )
        chunks.append(chunk(2, number, header.encode()))
        rows = np.zeros(len(stamps_s), [("size", "u1"), ("values", "<f8", len(columns) + 1)])
        rows["size"], rows["values"] = 8, np.array([stamps_s, *columns.values()]).T
        for part in np.split(rows, range(500, len(rows), 500)):
            chunks.append(chunk(3, number, struct.pack("<BI", 4, len(part)) + part.tobytes()))
        chunks.append(chunk(6, number, f"<info>{footer}</info>".encode()))
    (folder / "a.xdf").write_bytes(b"".join(chunks))
    return folder / "a.xdf"


def gdf(folder, values_uv, unit=b"uV"):
    """Version 1.25, in 16 bits, with event 1 at each sweep."""
    head = b"GDF 1.25" + _fields(80, "X X", "X") + b"2026010100000000"
    head += struct.pack("<q44xqIII", 512, len(values_uv) // RATE_HZ, 1, 1, 1)
    head += _fields(16, "Cz") + _fields(80, "") + unit.ljust(8)
    head += struct.pack("<ddqq", -327.68, 327.67, -32768, 32767) + _fields(80, "")
    head += struct.pack("<II32x", RATE_HZ, 3)
    events = b"\x01" + RATE_HZ.to_bytes(3, "little") + struct.pack("<I", len(STARTS))
    events += (STARTS + 1).astype("<u4").tobytes() + np.ones(len(STARTS), "<u2").tobytes()
    counts = np.rint(100 * values_uv).clip(-32768, 32767).astype("<i2")
    (folder / "a.gdf").write_bytes(head + counts.tobytes() + events)
    return folder / "a.gdf"


def egi(folder, values_uv, version=4):
    """Net Station's simple binary, in floats, with the event DIN1 at each sweep."""
    head = struct.pack(">i6hi", version, 2026, 1, 1, 0, 0, 0, 0)
    head += struct.pack(">5hih", RATE_HZ, 1, 1, 0, 0, len(values_uv), 1) + b"DIN1"
    rows = np.c_[values_uv, np.arange(len(values_uv)) % PERIOD == 0]
    (folder / "a.raw").write_bytes(head + rows.astype(">f4").tobytes())
    return folder / "a.raw"


def neuroscan(folder, values_uv):
    """In 16 bits of 0.01 µV, with event 1 at each sweep."""
    head = bytearray(975)
    head[:11], head[225:233], head[235:243] = b"Version 3.0", b"01/01/26", b"10:00:00"
    struct.pack_into("<H", head, 370, 1)
    struct.pack_into("<H", head, 376, RATE_HZ)
    struct.pack_into("<i", head, 864, len(values_uv))
    struct.pack_into("<ifi", head, 886, 975 + 2 * len(values_uv), 0, 1)
    head[900:902] = b"Cz"
    struct.pack_into("<ff", head, 919, 1, 1)
    struct.pack_into("<f", head, 959, 2.048)
    struct.pack_into("<f", head, 971, 1)
    events = b"".join(struct.pack("<HBBi11x", 1, 0, 0, 975 + 2 * (at + 1)) for at in STARTS)
    table = struct.pack("<Bii", 2, len(events), 0) + events
    counts = np.rint(100 * values_uv).astype("<i2")
    (folder / "a.cnt").write_bytes(head + counts.tobytes() + table)
    return folder / "a.cnt"


def curry(folder, values_uv):
    """Curry 8, in floats, with event 1 at each sweep."""

    def listed(name, *lines):
        return "\n".join(
            [
                "",
                f"{name} START",
                f"{name} END",
                f"{name} START_LIST",
                *lines,
                f"{name} END_LIST",
                "",
            ]
        )

    keys = {
        "NumSamples": len(values_uv),
        "NumChannels": 2,
        "NumTrials": 1,
        "SampleFreqHz": RATE_HZ,
        "TriggerOffsetUsec": 0,
        "DataFormat": 6,
        "DataSampOrder": "SAMP",
        "SampleTimeUsec": 1000,
        "AmplifierInfo": "test",
        "FileVersion": 804,
        "DataByteOrder": "INTEL",
        "StartYear": 2026,
        **{f"Start{part}": 1 for part in ("Month", "Day", "Hour", "Min", "Sec", "Millisec")},
    }
    header = "DATA_PARAMETERS START\n" + "".join(
        f"{key} = {value}\n" for key, value in keys.items()
    )
    header += "DATA_PARAMETERS END\nDEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 2\n"
    header += "DEVICE_PARAMETERS END\n" + listed("LABELS", "Cz", "Fz")
    header += listed("SENSORS", "0\t0\t90", "0\t-60\t60")
    (folder / "a.cdt.dpa").write_text(header)
    events = (f"{at}\t0\t1\t-1\t{at}\t{at}\t0\t0\t0\t0\t0" for at in STARTS)
    (folder / "a.cdt.cef").write_text(
        listed("NUMBER_LIST", *events) + listed("REMARK_LIST", *[" "] * len(STARTS))
    )
    np.c_[values_uv, values_uv].astype("<f4").tofile(folder / "a.cdt")
    return folder / "a.cdt"
