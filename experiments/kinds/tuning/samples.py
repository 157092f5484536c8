"""The three sets of rows of a tuning: nested training sets, the search's test set, and a final one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from experiments.kinds.training_data import Rows, TrainingData
from experiments.kinds.tuning.schema import SearchKeys, TuningStudy
from experiments.record.tracked import TrackedRun
from rbdo.errors import InputError
from rbdo.surrogates.surrogate import point_groups

_FEWEST_CASES, _USUAL_MOST_POINTS, _MOST_TEST_CASES = 30, 600, 1000


class Samples:
    """No case is in two sets. `known` are the training rows that there are so far."""

    search_test: Rows
    final_test: Rows

    def __init__(self, study: TuningStudy, data: TrainingData) -> None:
        self.study, self.data, self._lock, self._reach = study, data, threading.Lock(), (0, 0)
        if data.training is None:
            assert study.campaign is not None and study.campaign.doe is not None
            if study.campaign.doe.method == "latin_hypercube":
                raise InputError(
                    'campaign.doe.method is "latin_hypercube", whose larger designs hold no smaller one. Use "sobol".'
                )
            most = study.search.points[1] if study.search.points else data.campaign.cases.count
            self.available = max(most, 10), study.search.seeds[1] if study.search.seeds else data.campaign.n_seeds
            return
        rows = data.training.shuffled(np.random.default_rng(study.seed))
        if rows.n_cases < _FEWEST_CASES:
            raise InputError(
                f"There are too few rows to tune on: {rows.n_cases} with distinct inputs. Give {_FEWEST_CASES} or more."
            )
        groups, n_test = point_groups(rows.points), min(rows.n_cases // 5, _MOST_TEST_CASES)
        self.search_test = self._scored(rows.select(groups < n_test))
        self.final_test = self._scored(data.validation or rows.select((groups >= n_test) & (groups < 2 * n_test)))
        self.known = rows.select(groups >= (n_test if data.validation else 2 * n_test))
        self.available = self.known.n_cases, int(np.median(np.bincount(point_groups(self.known.points))))

    def space(self) -> SearchKeys:
        """The study's search, within what the data allow."""
        search, (n_points, n_seeds) = self.study.search, self.available
        for key, most in (("points", n_points), ("seeds", n_seeds)):
            if (pair := getattr(search, key)) and pair[1] > most:
                raise InputError(
                    f"search.{key} reaches {pair[1]}, but the data have {most} besides the test sets. Lower it."
                )
        most = min(n_points, _USUAL_MOST_POINTS)
        changes: dict = {"points": search.points or (max(most // 12, 10), most), "seeds": search.seeds or (1, n_seeds)}
        if self.data.training and (self.data.training.outputs <= 0).any():
            changes["transform"] = [each for each in search.transform if each != "log"]
            if not changes["transform"]:
                raise InputError(
                    f'search.transform has only "log", but {self.study.output} is zero or negative in some rows.'
                )
        if changes["seeds"][1] == 1 or self.study.average_seeds:
            changes["noise"] = [each for each in search.noise if each != "repeats"] or ["fitted"]
        return search.model_copy(update=changes)

    @contextmanager
    def opened(self, tracked: TrackedRun) -> Iterator[None]:
        data, study = self.data, self.study
        if data.training is not None:
            yield
            return
        self._tracked, self._job, n = tracked, data.design(0, self.available[0]), study.validation_points
        with self._job.study.pool(self._job.setup.usual_timeout) as self._pool:
            seeds = self.available[1] if study.average_seeds else min(self.available[1], 2)
            self.search_test = self._scored(data.simulate(tracked, self._pool, data.design(1, n), n, seeds))
            self.final_test = self._scored(
                data.validation or data.simulate(tracked, self._pool, data.design(2, n), n, seeds)
            )
            yield

    def training(self, n_points: int, n_seeds: int) -> Rows:
        """Asks the simulator for what is missing, through the cache."""
        if self.data.training is not None:
            return self._scored(self.known.first(n_points, n_seeds))
        with self._lock:
            rows = self.data.simulate(self._tracked, self._pool, self._job, n_points, n_seeds)
            if n_points * n_seeds >= self._reach[0] * self._reach[1]:
                self.known, self._reach = rows, (n_points, n_seeds)
        return self._scored(rows)

    def _scored(self, rows: Rows) -> Rows:
        return rows.averaged() if self.study.average_seeds else rows
