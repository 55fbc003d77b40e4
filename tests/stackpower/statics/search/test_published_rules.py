"""The rules that carry a paper's name do what the paper's equations say."""

import numpy as np
import pytest
from probing import BARE, probe, quietly, small_line, stage

from stackpower import InputError, anneal_statics, spt_statics
from stackpower.runtime import checkpoint
from stackpower.statics.model import kernels, objective
from stackpower.statics.model.stack import Stack
from stackpower.synthetic.scoring import score_statics

ROTHMAN = BARE | dict(rule="metropolis", start="zero", mix=1, maxshift=0.02)


@pytest.fixture(scope="module")
def survey():
    return small_line(shots=16, channels=12, nt=100, maxshift=0.02, grid=0.004)


def test_rothmans_beta_is_the_chance_of_accepting_the_loss_to_random_statics():
    aligned = small_line(shots=16, channels=12, nt=100, maxshift=0, snr=4)

    def loss(traces, solution):
        delays = np.random.default_rng(1).uniform(-0.02, 0.02, (30, len(solution.delay)))
        powers = [objective.stack_power(traces, solution.with_delay(delay)) for delay in delays]
        return 1 - np.mean(powers) / objective.stack_power(traces, solution)

    result = quietly(anneal_statics, aligned, beta=0.3, sweeps=50, **ROTHMAN)
    report = result.attrs["report"]
    chance = np.exp(-probe(aligned, loss, mix=1, maxshift=0.02) / report["first_temperature"])
    assert chance == pytest.approx(0.3, abs=0.02)
    cooling = [row["temperature"] for row in report["history"] if row["stage"] == "anneal"]
    assert cooling[0] == report["first_temperature"] > report["critical_temperature"] > cooling[-1]


@pytest.mark.parametrize("more", [{}, dict(rule="heatbath", mix=3, start="random")])
def test_a_grid_holds_every_delay_and_still_orders_the_line(survey, more):
    result = quietly(anneal_statics, survey, grid=0.004, sweeps=300, **ROTHMAN | more)
    steps = result["delay"].values[result["note"] != "no data"] / 0.004
    assert np.abs(steps - np.rint(steps)).max() < 1e-3
    assert np.abs(steps).max() == pytest.approx(5, abs=1.001)
    assert result.attrs["report"]["power_after"] > 1.5 * result.attrs["report"]["power_before"]


def test_restarts_keep_the_best_run_and_resume_after_a_kill(survey, monkeypatch, tmp_path):
    keywords = ROTHMAN | dict(sweeps=60, checkpoint=tmp_path / "run.npz")
    one = quietly(anneal_statics, survey, **keywords).attrs["report"]
    many = quietly(anneal_statics, survey, restarts=4, **keywords)
    powers = many.attrs["report"]["restart_powers"]
    assert len(set(powers)) == 5
    assert powers[0] == pytest.approx(one["power_after"], 1e-4)
    assert many.attrs["report"]["power_after"] == pytest.approx(max(powers), 1e-4)
    assert len(stage(many, "anneal")) == 60

    def interrupt(name, done, total):
        if name == "annealing" and done > total / 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint, "_INTERVAL", 0)
    with pytest.raises(KeyboardInterrupt):
        anneal_statics(survey, restarts=4, progress=interrupt, **keywords)
    resumed = quietly(anneal_statics, survey, restarts=4, **keywords)
    assert resumed.attrs["report"]["restart_powers"] == powers


@pytest.mark.parametrize(
    ("layout", "mix"),
    [
        (dict(step=2), 3),
        (dict(step=3, vpvs=2), 5),
        (dict(spread="orthogonal", lines=4, linestep=3), 3),
    ],
)
def test_the_heat_baths_norm_is_eatons_equation_6(layout, mix):
    def norms(chunk, solution, station):
        plan, stack = chunk.plan, Stack(chunk, solution)
        spectra = stack.aligned(np.arange(len(plan.bin)), 0.0, np.ones_like(solution.lags.weight))
        is_own = (plan.shot == station) | (plan.receiver == station)
        place = plan.bin_place[plan.bin] - plan.bin_place.min(axis=0) + mix
        mixed = np.zeros((2, *(place.max(axis=0) + mix), spectra.shape[1]), complex)
        reach = range(-(mix // 2), mix // 2 + 1)
        steps = [(i, j) for i in reach for j in reach if abs(i) + abs(j) <= mix // 2]
        steps = [step for step in steps if plan.is_3d or step[0] == 0]
        for step in steps:
            np.add.at(mixed, (is_own.astype(int), *(place + step).T), spectra)
        pilot, own = mixed[:, mixed[1].any(axis=-1)]
        stack.visit(np.array([station]), kernels.MIXED_BATH, 1.0)
        found = stack.correlations(np.array([station]))
        coefficient = np.vdot(pilot, own).real / np.linalg.norm(own) / np.linalg.norm(pilot)
        return found.now[0] / found.norm[0], coefficient

    def compare(traces, solution):
        stations = [np.argmax(traces.fold * kind) for kind in traces.index.kinds]
        return [traces.chunks.call(0, norms, solution, station) for station in stations]

    data = small_line(shots=14, channels=12, nt=80, maxshift=0.002, **layout)
    keywords = {"vpvs": layout["vpvs"]} if "vpvs" in layout else {}
    for ours, papers in probe(data, compare, mix=mix, maxshift=0.02, **keywords):
        assert ours == pytest.approx(papers, abs=1e-4)


@pytest.mark.parametrize("more", [dict(sweeps=60), dict(rule="metropolis", sweeps=250)])
def test_annealing_the_receiver_stack_undoes_cycle_skips(more):
    line = small_line(shots=20, maxshot=0, maxrec=0.024, dip=0, folds=0, faults=0, snr=2)
    keywords = BARE | dict(objective="receiver", start="zero", maxshot=0, maxrec=0.04, mix=7)
    result = quietly(anneal_statics, line, restarts=2, **keywords | more)
    assert not result["delay"].values[result["kind"] == "shot"].any()
    assert score_statics(line, result["shift"]).skipped < 0.05


def test_reisters_cones_rise_to_the_decoupled_limit(survey):
    def search(**keywords):
        words = BARE | dict(start="cmp", mix=1, maxshift=0.03, limits=True)
        return quietly(spt_statics, survey, **words | keywords).attrs["report"]

    theirs = search(cones="maximum")
    lines = theirs["line_searches"]
    limit = theirs["limits"]["decoupled"] / theirs["power_before"]
    assert lines["maximum"] == pytest.approx(limit, rel=0.03)
    assert lines["unfinished"] == 0
    # A lower estimate of the maximum narrows the cones.
    low = search(cones="maximum", maximum=1.0)["line_searches"]
    assert low["mean_evaluations"] > 2 * lines["mean_evaluations"]


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        (dict(beta=0.5), "add rule=metropolis"),
        (dict(beta=1.0, rule="metropolis"), "between 0 and 1"),
        (dict(beta=0.5, rule="metropolis", temperature=0.1), "give only one"),
        (dict(grid=4.0), "in seconds"),
        (dict(objective="receiver", mix=1), "mix=3 or more"),
    ],
)
def test_bad_choices_are_refused(survey, keywords, remedy):
    with pytest.raises(InputError, match=remedy):
        anneal_statics(survey, maxshift=0.02, **keywords)
