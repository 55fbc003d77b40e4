"""How far the statics papers' numbers may stray from their locks, as `atol=` of `Numbers`.

Rounding differs between processors. That hardly changes a run that finds the true statics, but
it can send a search that fails to another local maximum.
"""

RTOL = 0.01
_SOLVES = {"rms": 0.001, "false_structure": 0.002, "skipped": 0.005}
_MAY_FAIL = {"share": 0.08, "gain": 0.25, "rms": 0.02, "false_structure": 0.02, "skipped": 0.15}


def runs(solving=(), failing=()):
    """For the numbers of `Line.judge`, under each of these dotted names."""
    return {
        f"{name}.{key}": allowed
        for names, limits in ((solving, _SOLVES), (failing, _MAY_FAIL))
        for name in names
        for key, allowed in limits.items()
    }


def trials(lines, solving=(), failing=()):
    """For the summaries of trials.py, over so many lines. Only CPU time is not compared."""
    counts = {f"{name}.{key}": lines // 5 for name in failing for key in ("solved", "flagged")}
    return runs(solving, failing) | counts | {"*.seconds": float("inf")}
