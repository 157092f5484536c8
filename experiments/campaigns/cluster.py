"""Runs tasks on a Dask cluster. Each Dask thread drives a worker process, as a local slot does."""

import logging
import queue
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any, Self
from uuid import uuid4

from experiments.campaigns.slots import Assignment, Finished, Slot
from experiments.campaigns.tasks import Result, Simulator, Task
from rbdo.errors import InputError

WORKER_WAIT = 30.0  # seconds

_CONNECT_SECONDS = 5
_MOST_SUBMITTED = 4000  # bounds the scheduler's memory, and is ample for a thousand slots

_thread = threading.local()


class ClusterError(ConnectionError):
    """The cluster went away while a campaign was running."""


def _run_on_worker(session: str, assignment: Assignment, task: Task) -> Result:
    """A process serves one session only, since the code that it has loaded may be edited before the next."""
    if getattr(_thread, "purpose", None) != (session, assignment):
        if hasattr(_thread, "slot"):
            _thread.slot.close()
        _thread.purpose, _thread.slot = (session, assignment), Slot(assignment)
    result: Result = _thread.slot.run(task)
    return result


class ClusterPool:
    """Within `with`, its worker processes stay up from one run of the same simulator to the next.

    A run ends with an error once the cluster has had no workers for `worker_wait` seconds.
    """

    def __init__(self, address: str, timeout: float | None = None, worker_wait: float = WORKER_WAIT) -> None:
        self.address, self.timeout, self.worker_wait = address, timeout, worker_wait
        self._session: str | None = None

    def __enter__(self) -> Self:
        self._session = uuid4().hex
        return self

    def __exit__(self, *exception: object) -> None:
        self._session = None

    def connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'scheduler needs Dask. Install it from the checkout with: pip install ".[cluster]"'
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            return Client(self.address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The Dask scheduler at {self.address} cannot be reached ({error}). Start it, or leave "
                "scheduler out to use this machine's cores."
            ) from None

    def run(self, simulator: Simulator, tasks: Sequence[Task]) -> Finished:
        assignment = Assignment.of(simulator, tasks, self.timeout, self.address)
        waiting, campaign = iter(tasks), uuid4().hex
        had_workers, last_staffed = False, time.monotonic()
        running: dict[Any, Task] = {}
        done = queue.SimpleQueue[Any]()
        with self.connect() as client:
            while True:
                for task in islice(waiting, _MOST_SUBMITTED - len(running)):
                    key = f"simulation-{campaign}-{task.key}"
                    future = client.submit(_run_on_worker, self._session or campaign, assignment, task, key=key)
                    running[future] = task
                    future.add_done_callback(done.put)
                if not running:
                    return
                try:
                    arrived = [done.get(timeout=1)]
                except queue.Empty:
                    arrived = []
                if client.status != "running":
                    raise self._lost()
                if arrived or self._has_workers(client):
                    had_workers, last_staffed = True, time.monotonic()
                elif time.monotonic() - last_staffed > self.worker_wait:
                    raise self._unstaffed(had_workers)
                arrived += [done.get() for _ in range(done.qsize())]
                results = [(future, self._result(future, done)) for future in arrived]
                yield [(running.pop(future), result) for future, result in results if result is not None]

    def _has_workers(self, client: Any) -> bool:
        try:
            return bool(client.nthreads())
        except (OSError, CancelledError):
            raise self._lost() from None

    def _unstaffed(self, had_workers: bool) -> Exception:
        message = (
            f"The Dask scheduler at {self.address} has had no workers for {self.worker_wait:g} s. Start some with "
            f"`dask worker {self.address}`, or raise worker_wait if they are in a queue."
        )
        return ClusterError(f"{message} Finished simulations are stored.") if had_workers else InputError(message)

    def _lost(self) -> ClusterError:
        return ClusterError(
            f"The Dask scheduler at {self.address} was lost. Finished simulations are stored; run the "
            "study again to go on."
        )

    def _result(self, future: Any, done: "queue.SimpleQueue[Any]") -> Result | None:
        from distributed import KilledWorker

        if future.status in ("lost", "pending"):  # its worker died holding the result, and Dask runs it again
            future.add_done_callback(done.put)
            return None
        if future.status == "cancelled":
            raise self._lost()
        try:
            result: Result = future.result()
        except KilledWorker:
            return Result(failure="crashed: several Dask workers died while running it")
        except (OSError, CancelledError):
            raise self._lost() from None
        return result
