"""Work on several cores. The compiled kernels release the interpreter's lock, so threads are enough."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

MOST_THREADS = 4  # beyond them, the interpreter's lock is the limit


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class ThreadedMap:
    """A `map` that holds its threads only while it runs, so that a result may keep it."""

    workers: int

    def __call__(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        with ThreadPoolExecutor(self.workers) as threads:
            yield from threads.map(function, items)
