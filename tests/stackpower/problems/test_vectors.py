import pytest

from stackpower import InputError
from stackpower.problems.vectors import read_vector


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-1", [-1]),
        ("1,2.5,-3e2", [1, 2.5, -300]),
        ("[1, 2]", [1, 2]),
        ("1 2", [1, 2]),
        ("2*0.5,2x-1", [0.5, 0.5, -1, -1]),
        ("0,5;1,5", [0.5, 1.5]),
    ],
)
def test_lists_are_read_as_people_type_them(text, values):
    assert read_vector("lower", text).values.tolist() == values


@pytest.mark.parametrize("text", ["absent.rsf", "1,,2", "inf", "nan", "0,5 1,5"])
def test_a_doubtful_list_is_refused(text):
    with pytest.raises(InputError, match="lower="):
        read_vector("lower", text)
