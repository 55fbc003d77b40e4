"""The picture in the README."""

import io

from common import Line, draw_stacks
from PIL import Image


def draw(traces, headers, statics):
    line = Line(traces, headers)
    stacks = {
        "CMP stack of a synthetic line": line.stack(),
        "After sfannealstatics; the fault is real": line.stack(statics),
    }
    drawn, small = io.BytesIO(), io.BytesIO()
    draw_stacks(stacks, height=2.5).savefig(drawn, dpi=140)
    # Sixteen greys look the same, and keep the file small enough to live in the repository.
    Image.open(drawn).convert("L").quantize(16).save(small, "png", optimize=True)
    return small.getvalue()
