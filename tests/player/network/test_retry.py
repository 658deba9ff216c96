import pytest

from player.backoff import Backoff
from player.network.failures import PermanentError, ReadError, is_transient


def failing(*errors):
    remaining = list(errors)

    def action():
        if remaining:
            raise remaining.pop(0)
        return "done"

    return action


def test_waits_double_up_to_the_cap():
    waits = []
    action = failing(*[ReadError("down", "wait")] * 8)
    assert Backoff().call(action, is_transient, sleep=waits.append) == "done"
    assert waits == pytest.approx([0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 2, 2])
    assert Backoff().wait_s(10**6) == 2


@pytest.mark.parametrize(
    ("backoff", "error", "retries"),
    [
        (Backoff(), PermanentError("gone", "none"), 0),
        (Backoff(), KeyError(), 0),
        (Backoff(most_retries=2), ReadError("down", "wait"), 2),
        (Backoff(patience_s=-1), ReadError("down", "wait"), 0),
    ],
)
def test_the_error_is_raised_when_retrying_is_useless_or_over(backoff, error, retries):
    waits = []
    with pytest.raises(type(error)):
        backoff.call(failing(*[error] * 5), is_transient, sleep=waits.append)
    assert len(waits) == retries
