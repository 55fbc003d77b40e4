import numpy as np
import pytest

from stackpower.statics.start.polarity import _clear_lean


@pytest.mark.filterwarnings("error")
def test_no_station_to_judge_shows_no_polarity_and_gives_no_warning():
    assert _clear_lean(np.zeros(0)) == np.inf
