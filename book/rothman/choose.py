"""Keep the best of several annealing runs, as Rothman kept the best of a few trials."""

import json

STAGES = (0.4, 0.8)  # shares of the whole rise in power, at which Figs. 6a and 6b are taken


def best(*paths):
    """From the runs' reports and then their tables: the best pair, and how to stop it early."""
    reports = [json.loads(path.read_bytes()) for path in paths[: len(paths) // 2]]
    run = max(range(len(reports)), key=lambda run: reports[run]["power_after"])
    sweeps = [entry for entry in reports[run]["history"] if entry["stage"] == "anneal"]
    highest = max(entry["power"] for entry in sweeps)
    stops = []
    for share in STAGES:
        level = 1 + share * (highest - 1)
        count = next(k for k, entry in enumerate(sweeps, 1) if entry["power"] >= level and k > 1)
        seed, last = reports[run]["parameters"]["seed"], sweeps[count - 1]["temperature"]
        stops.append(f"seed={seed} sweeps={count} lasttemp={last!r}\n")
    return paths[len(reports) + run].read_bytes(), paths[run].read_bytes(), *stops
