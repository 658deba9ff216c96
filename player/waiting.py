"""Waits that Ctrl-C can interrupt. Use them wherever the main thread waits for another thread or process.

On Windows a signal does not wake a thread that waits on a lock, which is what futures, queues, events and
conditions all do. Python raises KeyboardInterrupt only once the wait returns, so these wait in short turns.
"""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

TURN_S = 0.1

Value = TypeVar("Value")


def wait_until(timed_wait: Callable[[float], object]) -> None:
    """Repeat a wait that takes a timeout, such as `event.wait`, until it returns something true."""
    while not timed_wait(TURN_S):
        pass


def result_of(future: Future[Value]) -> Value:
    """`future.result()`"""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(TURN_S)
    return future.result()


def next_from(items: queue.Queue[Value] | queue.SimpleQueue[Value]) -> Value:
    """`items.get()`"""
    while True:
        with suppress(queue.Empty):
            return items.get(timeout=TURN_S)
