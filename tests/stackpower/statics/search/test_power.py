import numpy as np
import pytest
from probing import BARE, probe, quietly, small_line, stack_power, stage
from spreads import delayed, line, patch, rank

from stackpower import DataWarning, InputError, power_statics
from stackpower.statics.model import objective
from stackpower.statics.search.climbing import visiting_order
from stackpower.statics.search.jumps import adjacent_stations
from stackpower.statics.search.receiver_stack import ReceiverStack
from stackpower.synthetic.scoring import score_statics


@pytest.fixture(scope="module")
def survey():
    return small_line(maxshift=0.024)


def largest_jump(result):
    delay, kind = result["delay"].values, result["kind"].values
    return max(np.abs(np.diff(delay[kind == name])).max() for name in ("shot", "receiver"))


@pytest.mark.parametrize("mix", [1, 3, 7])
def test_supertrace_correlation_equals_restacking(mix):
    """Equation 4 of Eaton et al.: the power is a constant plus twice the correlation."""
    shot, receiver = line(shots=10, channels=12)
    data, statics = delayed(shot, receiver)
    bins, lags = rank((shot + receiver).real), np.linspace(-0.02, 0.02, 9)
    delay = np.random.default_rng(mix).uniform(-0.01, 0.01, statics.sizes["station"])
    ends = rank(shot.real), 10 + rank(receiver.real)

    def correlate(traces, solution):
        solution = solution.with_delay(delay)
        cross = objective.correlate_stations(traces, solution).cross
        power = objective.stack_power(traces, solution)
        return 2 * objective.correlation_curves(solution, cross, lags) / power

    def restack(delay):
        return stack_power(data["data"].values, bins, delay[ends[0]] + delay[ends[1]], mix)

    curves = probe(data, correlate, maxshift=0.03, mix=mix)
    for station in (0, 5, 12, 25):
        moved = delay + np.outer(lags, np.arange(len(delay)) == station)
        change = np.array([restack(row) for row in moved]) / restack(delay) - 1
        predicted = curves[station] - curves[station, 4]
        np.testing.assert_allclose(predicted, change, atol=0.01 * np.ptp(change))


@pytest.mark.parametrize("order", ["sequential", "random"])
@pytest.mark.parametrize("mix", [1, 5])
def test_no_sweep_lowers_the_power(survey, order, mix):
    choices = dict(start="zero", order=order, mix=mix)
    power = stage(quietly(power_statics, survey, maxshift=0.024, **BARE, **choices), "improve")
    assert power[0] == pytest.approx(1)
    assert power[-1] > 2
    assert (np.diff(power) > -1e-4).all()


def test_orders_of_the_visits(survey):
    def orders(traces, _):
        rng = np.random.default_rng(0)
        return [visiting_order(traces, name, rng) for name in ("sequential", "random", "random")]

    along, first, second = probe(survey, orders, maxshift=0.024)
    assert along.tolist() == sorted(first) == list(range(survey.sizes["station"]))
    assert first.tolist() != second.tolist()


def test_only_the_mix_sees_a_sawtooth():
    """With shots at every other station, odd and even receivers share no bin."""
    survey = small_line(step=2, maxshot=0, maxrec=0.01, snr=4)
    odd = ((survey["kind"] == "receiver") & (survey["id"] % 2 == 1)).values
    even = (survey["kind"] == "receiver").values & ~odd
    aliased = survey.assign(delay=survey["delay"] + 0.008 * odd)
    for mix, tooth in ((1, 0.008), (3, 0)):
        keywords = BARE | dict(maxshot=0, maxrec=0.03, start=aliased, mix=mix)
        error = quietly(power_statics, survey, **keywords)["delay"].values - survey["delay"].values
        assert error[odd].mean() - error[even].mean() == pytest.approx(tooth, abs=1e-3)


@pytest.mark.parametrize("start", ["zero", "random", "neighbours"])
def test_search_keeps_to_the_jump_limit(survey, start):
    bare = BARE | dict(maxshift=0.024, start=start)
    assert largest_jump(quietly(power_statics, survey, **bare)) > 0.03
    result = quietly(power_statics, survey, maxjump=0.012, **bare)
    assert 0.008 < largest_jump(result) <= 0.012 + 1e-6
    assert result.attrs["report"]["jumps_over_limit"] == 0


def test_later_stages_that_pass_the_jump_limit_say_so(survey):
    with pytest.warns(DataWarning, match="over maxjump=0.012 s") as caught:
        result = power_statics(survey, maxshift=0.024, maxjump=0.012)
    assert str(caught[-1].message) in result.attrs["report"]["warnings"]


def test_adjacent_stations_span_gaps_and_lines():
    def links(shot, receiver):
        data, statics = delayed(shot, receiver)
        table = probe(data, lambda traces, _: adjacent_stations(traces), maxshift=0.02).tocoo()
        position = statics["x"].values + 1j * statics["y"].values
        assert (statics["kind"].values[table.row] == statics["kind"].values[table.col]).all()
        receivers = statics["kind"].values[table.row] == "receiver"
        apart = np.abs(position[table.row] - position[table.col])
        return set(zip(apart[receivers].round(), table.data[receivers], strict=True))

    shot, receiver = line()
    live = (receiver.real < 700) | (receiver.real > 750)
    assert links(shot[live], receiver[live]) == {(25, 1), (100, 4)}
    assert links(*patch()) == {(25, 1), (100, 4)}


def test_restarts_keep_the_best_quench(survey):
    bare = BARE | dict(maxshift=0.024, start="zero", mix=1)
    report = quietly(power_statics, survey, restarts=12, **bare).attrs["report"]
    powers = report["restart_powers"]
    assert len(set(powers)) == 13
    assert powers[0] == pytest.approx(
        quietly(power_statics, survey, **bare).attrs["report"]["power_after"], 1e-4
    )
    assert report["power_after"] == pytest.approx(max(powers), 1e-4)


def test_receiver_objective_is_the_power_of_the_mixed_receiver_stack():
    shot, receiver = line(shots=10, channels=12)
    data, statics = delayed(shot, receiver)
    true, station = statics["delay"].values, rank(receiver.real)
    held = np.where(statics["kind"] == "shot", true, 0)

    def gain(traces, solution):
        stack = ReceiverStack(traces, solution.with_delay(held))
        return stack.power(true) / stack.power(held)

    def restack(delay):
        shift = delay[rank(shot.real)] + delay[10 + station]
        return stack_power(data["data"].values, station, shift, mix=3)

    assert probe(data, gain, maxshift=0.03) == pytest.approx(restack(true) / restack(held), 0.01)


@pytest.mark.parametrize("more", [{}, {"maxjump": 0.02}, {"start": "neighbours", "maxshot": 0}])
def test_receiver_objective_finds_receiver_statics(more):
    survey = small_line(maxshot=0, maxrec=0.006, dip=0, folds=0, faults=0, snr=4)
    keywords = BARE | dict(objective="receiver", start="zero", maxshift=0.012, mix=5) | more
    result = power_statics(survey, **keywords)
    assert not result["delay"].values[result["kind"] == "shot"].any()
    assert score_statics(survey, result["shift"]).scatter < 1e-3


def test_search_cut_short_says_so(survey):
    result = quietly(power_statics, survey, maxshift=0.024, start="zero", sweeps=1, **BARE)
    assert any("moving after sweeps=1" in text for text in result.attrs["report"]["warnings"])


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        (dict(mix=4), "odd number"),
        (dict(maxjump=32), "maxjump=0.032 if you meant"),
        (dict(objective="receiver", mix=1), "mix=3 or more"),
        (dict(objective="receiver", maxrec=0), "maxrec= above 0"),
    ],
)
def test_bad_choices_are_refused(survey, keywords, remedy):
    with pytest.raises(InputError, match=remedy):
        power_statics(survey, **keywords)
