import numpy as np
import pytest
from landscapes import Watched, bowl, ripples

from stackpower import DataWarning, InputError, hybrid_search


@pytest.fixture
def given(tmp_path):
    return dict(bounds=[(-4, 6)] * 3, maxeval=1500, checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize("method", ["auto", "liu", "anneal"])
def test_a_resumed_run_makes_the_trials_that_the_unbroken_one_had_left(method, given):
    whole, rest = Watched(ripples), Watched(ripples)
    unbroken = hybrid_search(whole, method=method, **given | {"checkpoint": None})
    with pytest.raises(KeyboardInterrupt):
        hybrid_search(Watched(ripples, stop=201), method=method, **given)
    resumed = hybrid_search(rest, method=method, **given)
    # Its first call checks that the objective is still the same.
    np.testing.assert_array_equal(rest.models[1:], whole.models[200:])
    np.testing.assert_array_equal(resumed.history, unbroken.history)


def test_a_finished_run_goes_on_under_a_higher_limit(given):
    hybrid_search(ripples, **given | {"maxeval": 300})
    rest = Watched(ripples)
    assert hybrid_search(rest, **given).nfev == 1500
    assert len(rest.models) == 1201


@pytest.mark.parametrize(
    ("function", "changes", "cause"),
    [(bowl, {}, "no longer gives"), (ripples, {"seed": 1}, "other bounds or parameters")],
)
def test_another_search_starts_from_the_saved_model_and_says_so(function, changes, cause, given):
    first, second = hybrid_search(ripples, **given), Watched(function)
    with pytest.warns(DataWarning, match=cause):
        result = hybrid_search(second, **given | changes)
    np.testing.assert_allclose(second.models[0], first.x, atol=1e-12)
    assert result.fun == function(result.x)


def test_a_file_that_is_not_this_searchs_is_refused_and_kept(given):
    hybrid_search(ripples, **given | {"bounds": [(0, 1)] * 2, "maxeval": 10})
    saved = given["checkpoint"].read_bytes()
    for content, cause in [
        (saved, "2 unknowns, not 3"),
        (saved[:200], "no checkpoint"),
        (b"my thesis", "no checkpoint"),
    ]:
        given["checkpoint"].write_bytes(content)
        with pytest.raises(InputError, match=cause):
            hybrid_search(ripples, **given)
        assert given["checkpoint"].read_bytes() == content
