"""SEG-Y and SEG-2 files made byte by byte, so that no reader is checked against our own writer."""

import struct
from pathlib import Path

import numpy as np

# The first byte of each word, counted from 1 as the standard does, and its type.
WORDS = {
    "fldr": (9, "i"), "cdp": (21, "i"), "trid": (29, "h"), "scalco": (71, "h"), "sx": (73, "i"),
    "gx": (81, "i"), "tstat": (103, "h"), "delrt": (109, "h"), "ns": (115, "H"), "dt": (117, "h"),
    "cdpx": (181, "i"), "tscalar": (215, "h"),
}  # fmt: skip


def waves(count=12, length=200, seed=0):
    """Band-limited noise that fades with time."""
    noise = np.random.default_rng(seed).normal(size=(count, length + 4))
    smooth = np.array([np.convolve(row, [1, 3, 4, 3, 1], "valid") for row in noise])
    return (300 * smooth * np.exp(-3 * np.arange(length) / length)).astype("f4")


def segy(path, samples, revision=1, code=5, fields=(), extra=None, trailer=b"", at=(), **words):
    """`samples` go in as they are stored. `fields` and `at` are (first byte, type, value)."""
    header = bytearray(b"\x40" * 3200 + bytes(400))
    usual = [(3217, "H", 4000), (3221, "H", samples.shape[1]), (3225, "h", code)]
    for first, kind, value in [*usual, (3501, "B", revision), *fields]:
        struct.pack_into(f">{kind}", header, first - 1, value)
    words = {"ns": samples.shape[1], "dt": 4000, "trid": 1, **words}
    places = [(*WORDS[word], values) for word, values in words.items()] + list(at)
    for index, row in enumerate(samples):
        head = bytearray(240)
        for first, kind, values in places:
            value = np.broadcast_to(values, len(samples))[index].item()
            struct.pack_into(f">{kind}", head, first - 1, value)
        header += head + (b"" if extra is None else extra[index]) + row.tobytes()
    Path(path).write_bytes(header + trailer)
    return Path(path)


def stored_word(path, word, length):
    """One word of each trace of a big-endian file with `length` samples of four bytes."""
    raw, (first, kind) = Path(path).read_bytes(), WORDS[word]
    starts = range(3600, len(raw), 240 + 4 * length)
    return [struct.unpack_from(f">{kind}", raw, start + first - 1)[0] for start in starts]


def _strings(keywords, order):
    texts = [f"{key} {value}".encode() + b"\0" for key, value in keywords.items() if value != ""]
    block = b"".join(struct.pack(f"{order}H", len(text) + 2) + text for text in texts) + bytes(2)
    return block + bytes(-len(block) % 4)


def _twenty_bits(row, order):
    packed = b""
    for group in np.pad(row, (0, -len(row) % 4)).reshape(-1, 4).astype(int).tolist():
        powers = [max(abs(value).bit_length() - 15, 0) for value in group]
        sizes = [abs(value) >> power for value, power in zip(group, powers, strict=True)]
        signed = [~size if value < 0 else size for value, size in zip(group, sizes, strict=True)]
        packed += struct.pack(f"{order}H4h", sum(p << 4 * i for i, p in enumerate(powers)), *signed)
    return packed


def seg2(path, samples, code=4, order="<", units="METERS", **keywords):
    """A keyword's value may be a list with an item for each trace."""
    keywords = {"SAMPLE_INTERVAL": "0.00025", **keywords}
    text = _strings({"UNITS": units, "NOTE": "two\nlines"}, order)
    pointers, body = [], b""
    for index, row in enumerate(samples):
        own = {key: v[index] if isinstance(v, list) else v for key, v in keywords.items()}
        kind = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}.get(code)
        data = np.asarray(row).astype(order + kind).tobytes() if kind else _twenty_bits(row, order)
        strings = _strings(own, order)
        pointers.append(32 + 4 * len(samples) + len(text) + len(body))
        fixed = struct.pack(f"{order}HHIIB", 0x4422, 32 + len(strings), len(data), len(row), code)
        body += fixed.ljust(32, b"\0") + strings + data
    start = struct.pack(
        f"{order}4H6B", 0x3A55, 1, 4 * len(samples), len(samples), 1, 0, 0, 1, 10, 0
    )
    listed = struct.pack(f"{order}{len(samples)}I", *pointers)
    Path(path).write_bytes(start.ljust(32, b"\0") + listed + text + body)
    return Path(path)
