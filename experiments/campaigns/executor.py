"""Runs the simulations that the cache lacks, and stores each as soon as it ends."""

from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Protocol, Self

from experiments.campaigns.cache import Cache
from experiments.campaigns.provenance import Provenance
from experiments.campaigns.slots import Finished
from experiments.campaigns.tasks import Inputs, Result, Simulator, Task, digest
from rbdo.progress import Callback, Step, silent


class Pool(Protocol):
    def run(self, simulator: Simulator, tasks: Sequence[Task]) -> Finished: ...

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: object) -> None: ...


@lru_cache(maxsize=64)
def _positions(names: tuple[str, ...]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}


class _Packed(Mapping[str, float]):
    """A result's numbers in a fifteenth of a dictionary's memory, since results share their names."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self._positions, self._numbers = _positions(tuple(values)), array("d", values.values())

    def __getitem__(self, name: str) -> float:
        return self._numbers[self._positions[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._numbers)


@dataclass(frozen=True)
class Execution:
    """A result for each task in order. `n_calls` counts the simulations run, failed ones too."""

    results: list[Result]
    n_calls: int
    n_cached: int
    n_damaged: int  # cache entries that had to be computed again
    simulation_seconds: float

    @property
    def n_failed(self) -> int:
        return sum(result.failure is not None for result in self.results)

    @property
    def provenance(self) -> Provenance:
        return Provenance.joined(result.provenance for result in self.results)


def make_tasks(simulator: Simulator, seeded_inputs: Sequence[tuple[Inputs, int]]) -> list[Task]:
    version = digest(simulator.fingerprint())
    return [
        Task(digest([version, simulator.fingerprint_of(inputs), inputs, seed]), inputs, seed, version)
        for inputs, seed in seeded_inputs
    ]


def execute(
    simulator: Simulator,
    tasks: Sequence[Task],
    pool: Pool,
    folder: Path,
    progress: Callback = silent,
    on_series: Callable[[Task, bytes], None] = lambda task, series: None,
) -> Execution:
    """Failures are not stored, so the next run tries them again. Time series go to `on_series` and are not kept."""
    results: dict[str, Result] = {}
    shared: dict[Provenance, Provenance] = {}  # most results have the same, and need only one in memory

    def keep(task: Task, result: Result) -> None:
        if result.series is not None:
            on_series(task, result.series)
        provenance = shared.setdefault(result.provenance, result.provenance)
        results[task.key] = replace(result, values=_Packed(result.values), series=None, provenance=provenance)

    distinct = {task.key: task for task in tasks}
    with closing(Cache(folder, simulator.location())) as cache:
        for task in distinct.values():
            if (stored := cache.get(task.key)) is not None:
                keep(task, stored)
        missing = [task for task in distinct.values() if task.key not in results]
        progress(Step("Simulating", len(results), len(distinct)))
        if missing:
            with closing(pool.run(simulator, missing)) as batches:
                for batch in batches:
                    cache.put(
                        (task.key, result) for task, result in batch if result.failure is None and result.reusable
                    )
                    for task, result in batch:
                        keep(task, result)
                    progress(Step("Simulating", len(results), len(distinct)))
    seconds = sum(results[task.key].seconds for task in missing)
    return Execution(
        [results[task.key] for task in tasks], len(missing), len(tasks) - len(missing), cache.n_damaged, seconds
    )
