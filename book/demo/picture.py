"""The demonstration's outcome in words, and the picture in the README."""

import io

from common import Line, draw_stacks, read_json
from PIL import Image

import stackpower
from xarray_rsf import open_segy


def outcome(traces, statics, truth, report):
    line = Line(open_segy(traces), velocity="0:2000,2:3200")
    _, score = line.compare(statics, truth, read_json(report)["period"])
    text = f"Against the true statics: {score}.\nThe sheet is book/demo/Fig/sheet.png.\n"
    print(text, end="")
    return text


def draw(traces):
    found = stackpower.land_statics(traces).attrs["stacks"]
    stacks = {
        title: found[stage].rename({found[stage].dims[0]: "cmp"}).load()
        for title, stage in (
            ("Raw synthetic shots, stacked with no statics", "input"),
            ("After sflandstatics; the fault is real", "residual"),
        )
    }
    drawn, small = io.BytesIO(), io.BytesIO()
    draw_stacks(stacks, height=2.5).savefig(drawn, dpi=140)
    # Sixteen greys look the same, and keep the file small enough to live in the repository.
    Image.open(drawn).convert("L").quantize(16).save(small, "png", optimize=True)
    return small.getvalue()
