"""A 3-D survey of a million traces: in memory, from disk, on Dask, and with a worker killed."""

import os
import signal
import tempfile
import time

from _processes import SurveyFiles
from distributed import Client, LocalCluster

import stackpower
from stackpower.synthetic.scoring import score_statics

SURVEY = dict(spread="orthogonal", lines=24, linestep=6, channels=48, step=1, maxshift=0.032)


def with_a_worker_killed(survey):
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", memory_limit=0)
    with LocalCluster(2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        victims = [min(client.run(os.getpid).values())]

        def kill_one(stage, done, total):
            if stage == "annealing" and done == 2:
                os.kill(victims.pop(), signal.SIGKILL)

        result = stackpower.anneal_statics(
            survey.open(), maxshift=SURVEY["maxshift"], scheduler=client, progress=kill_one
        )
    assert not victims
    return score_statics(survey.truth, result["shift"])


def main():
    with tempfile.TemporaryDirectory() as folder:
        survey = SurveyFiles(folder, SURVEY)
        print(f"{survey.traces:,} traces, {survey.megabytes:.0f} MB of samples\n")
        print("| Run | Seconds | Peak MB of any process | Error |")
        print("|---|---|---|---|")
        for words in ([], ["memsize=800"], ["workers=2"]):
            wall, peak = survey.solve(*words)
            name = f"`{words[0]}`" if words else "defaults"
            print(f"| {name} | {wall:.0f} | {peak:.0f} | {survey.score()} |", flush=True)
        start = time.perf_counter()
        score = with_a_worker_killed(survey)
        print(f"| two workers, one killed | {time.perf_counter() - start:.0f} | | {score} |")


if __name__ == "__main__":
    main()
