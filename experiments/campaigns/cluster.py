"""Runs tasks on a Dask cluster. Each Dask thread drives a worker process, as a local slot does."""

import logging
import pickle
import queue
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self
from uuid import uuid4

from experiments.campaigns.slots import Finished, Slot
from experiments.campaigns.tasks import Result, Simulator, Task
from rbdo.errors import InputError

_CONNECT_SECONDS = 5
_MOST_SUBMITTED = 4000  # bounds the scheduler's memory, and is ample for a thousand slots

_thread = threading.local()


class ClusterError(ConnectionError):
    """The cluster went away while a campaign was running."""


def _run_on_worker(pickled_simulator: bytes, timeout: float | None, task: Task) -> Result:
    if getattr(_thread, "purpose", None) != (pickled_simulator, timeout):
        if hasattr(_thread, "slot"):
            _thread.slot.close()
        _thread.purpose, _thread.slot = (pickled_simulator, timeout), Slot(pickled_simulator, timeout)
    result: Result = _thread.slot.run(task)
    return result


@dataclass(frozen=True)
class ClusterPool:
    address: str
    timeout: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Its workers stay up in any case."""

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
        pickled, waiting, campaign = pickle.dumps(simulator), iter(tasks), uuid4().hex
        running: dict[Any, Task] = {}
        done = queue.SimpleQueue[Any]()
        with self.connect() as client:
            while True:
                for task in islice(waiting, _MOST_SUBMITTED - len(running)):
                    key = f"simulation-{campaign}-{task.key}"
                    future = client.submit(_run_on_worker, pickled, self.timeout, task, key=key)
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
                arrived += [done.get() for _ in range(done.qsize())]
                results = [(future, self._result(future, done)) for future in arrived]
                yield [(running.pop(future), result) for future, result in results if result is not None]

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
