"""Loops that threads can share, with a progress bar that moves and a prompt stop on Ctrl-C."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

from volspill.progress import tracked

Item = TypeVar("Item")
Result = TypeVar("Result")

_abandoned: ContextVar[Event | None] = ContextVar("volspill_abandoned", default=None)


def stoppable(items: Sequence[Item]) -> Iterator[Item]:
    """`tracked(items)`. In a thread of `in_threads`, which Ctrl-C never reaches, it stops when the caller does."""
    for item in tracked(items):
        if (abandoned := _abandoned.get()) and abandoned.is_set():
            raise CancelledError
        yield item


def in_threads(function: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Generator[Result]:
    """The result for each item, in order. Closing the generator stops the threads.

    The calling thread is one of them, so that the loops within its own items move the bar.
    """
    if threads == 1 or len(items) == 1:
        yield from map(function, stoppable(items))
        return
    abandoned = Event()
    pool = ThreadPoolExecutor(threads - 1, initializer=_abandoned.set, initargs=(abandoned,))
    try:
        others = deque(pool.submit(function, item) for place, item in enumerate(items) if place % threads)
        for item in tracked(items[::threads]):
            yield function(item)
            for _ in range(min(threads - 1, len(others))):
                yield others.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
