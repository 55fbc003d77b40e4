import threading

import pytest

from stackpower.threads import thread_map


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")


def test_items_run_side_by_side_and_keep_their_order():
    meeting = threading.Barrier(3, timeout=60)

    def row(item):
        meeting.wait()
        return thread_map(lambda factor: factor * item, [1, 2])

    assert thread_map(row, range(6)) == [[item, 2 * item] for item in range(6)]


@pytest.mark.parametrize("on_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller(on_caller):
    meeting, caller = threading.Barrier(3, timeout=60), threading.current_thread()

    def fail(item):
        meeting.wait()
        if (threading.current_thread() is caller) == on_caller:
            raise ValueError("broken")

    with pytest.raises(ValueError, match="broken"):
        thread_map(fail, range(3))
