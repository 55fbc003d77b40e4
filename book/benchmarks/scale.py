"""3-D surveys of one and of ten million traces: in memory, from disk, and on Dask workers."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from _processes import SurveyFiles
from distributed import Client, LocalCluster

import stackpower
from stackpower.synthetic.scoring import score_statics

# The larger survey and its corrected copy take 30 GB of disk.
SURVEY = dict(spread="orthogonal", linestep=6, channels=48, step=1, maxshift=0.032, nt=250)
MILLION, TEN_MILLION = 24, 71  # lines


def watched(survey, *words):
    """Seconds, the main process's peak MB, and its share of all processor time. Needs Linux."""
    program = Path(sys.executable).with_name("sfannealstatics")
    words = ["tfile=headers.rsf", "shifts=shifts.rsf", f"maxshift={SURVEY['maxshift']}", *words]
    folder, start, peak, used = Path(survey.folder), time.perf_counter(), 0, {}
    with open(folder / "data.rsf", "rb") as source, open(folder / "out.rsf", "wb") as sink:
        streams = dict(stdin=source, stdout=sink, stderr=subprocess.DEVNULL)
        main = psutil.Popen([program, *words, f"datapath={folder}/"], cwd=folder, **streams)
    while main.poll() is None:
        try:
            status = Path(f"/proc/{main.pid}/status").read_text()
            peak = max([peak, *map(int, re.findall(r"VmHWM:\s+(\d+)", status))])
            used |= {each.pid: sum(each.cpu_times()[:2]) for each in (main, *main.children())}
        except (OSError, psutil.Error):  # a process has just ended
            pass
        time.sleep(0.2)
    if main.returncode:
        raise SystemExit(f"sfannealstatics {' '.join(words)} failed")
    return time.perf_counter() - start, peak * 1024 / 1e6, used[main.pid] / sum(used.values())


def with_a_worker_killed(survey):
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", memory_limit=0)
    with LocalCluster(2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        victims = [min(client.run(os.getpid).values())]

        def kill_one(stage, done, total):
            if stage == "finish" and done == 1:
                os.kill(victims.pop(), signal.SIGKILL)

        result = stackpower.anneal_statics(
            survey.open(), maxshift=SURVEY["maxshift"], scheduler=client, progress=kill_one
        )
    assert not victims
    return score_statics(survey.truth, result["shift"])


def report(survey, *words):
    wall, peak, share = watched(survey, *words)
    name = f"`{words[0]}`" if words else "defaults"
    cells = f"{wall:.0f} | {1e6 * wall / survey.traces:.0f} | {peak:.0f} | {share:.1%}"
    print(f"| {survey.traces:,} | {name} | {cells} | {survey.score()} |", flush=True)


def main():
    print("| Traces | Run | Seconds | µs a trace | Main process, MB | Its share of work | Error |")
    print("|--:|---|--:|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        survey = SurveyFiles(folder, SURVEY | {"lines": MILLION})
        for words in ([], ["memsize=800"], ["workers=2"]):
            report(survey, *words)
        start, score = time.perf_counter(), with_a_worker_killed(survey)
        seconds = time.perf_counter() - start
        print(f"| {survey.traces:,} | two workers, one killed | {seconds:.0f} | | | | {score} |")
    with tempfile.TemporaryDirectory() as folder:
        report(SurveyFiles(folder, SURVEY | {"lines": TEN_MILLION}), "workers=2")


if __name__ == "__main__":
    main()
