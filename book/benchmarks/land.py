"""sflandstatics with no parameters, on raw shots over hills and a weathering layer."""

import json
import tempfile
from pathlib import Path

from _processes import SurveyFiles, timed

RAW = dict(v0=2000, thickness=25, relief=10, groundroll=40, maxshift=0.004, snr=1, nt=300)
SURVEYS = {
    "Line": dict(shots=120, channels=72),
    "3-D survey": dict(spread="orthogonal", lines=7, linestep=5, channels=30, step=1, spacing=40),
    "Line of 310 km": dict(shots=10_420, channels=96, spacing=15, nt=250),
}


def main():
    print("| Survey | Traces | Seconds | Peak MB | False structure (ms) | Share of the time |")
    print("|---|--:|--:|--:|--:|---|")
    for name, layout in SURVEYS.items():
        with tempfile.TemporaryDirectory() as folder:
            survey = SurveyFiles(folder, RAW | layout)
            words = ["tfile=headers.rsf", "shifts=shifts.rsf", "stack=stack.rsf", "report=run.json"]
            wall, peak = timed(folder, ["sflandstatics", *words], "data.rsf")
            shares = json.loads(Path(folder, "run.json").read_text())["time_share"]
            stages = ", ".join(
                f"{key.replace('_', ' ')} {part:.0%}" for key, part in shares.items()
            )
            print(
                f"| {name} | {survey.traces:,} | {wall:.0f} | {peak:.0f} "
                f"| {1e3 * survey.score().false_structure:.1f} | {stages} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
