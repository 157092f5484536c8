"""The rows of a tuning, from a table or from a simulator on demand."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from experiments.kinds.training_data import TrainingData
from experiments.kinds.tuning.schema import SearchKeys, TuningStudy
from experiments.record.tracked import TrackedRun
from rbdo.errors import InputError
from rbdo.surrogates.rows import Rows
from rbdo.surrogates.sample_size import FEWEST_POINTS, split_rows, usual_points


class Samples:
    """Nested training sets, the search's test set and a final one. No case is in two of the three."""

    search_test: Rows
    final_test: Rows

    def __init__(self, study: TuningStudy, data: TrainingData) -> None:
        self.study, self.data, self.caveats = study, data, list[str]()
        self._lock, self._table = threading.Lock(), None
        if data.training is None:
            assert study.campaign is not None and study.campaign.doe is not None
            if study.campaign.doe.method == "latin_hypercube":
                raise InputError(
                    'campaign.doe.method is "latin_hypercube", whose larger designs hold no smaller one. Use "sobol".'
                )
            self.most_points = max(study.search.points or (data.campaign.cases.count, FEWEST_POINTS))
            self.most_seeds = max(study.search.seeds or (data.campaign.n_seeds,))
            return
        split = split_rows(data.training, np.random.default_rng(study.seed), data.validation)
        if data.validation and (n_seen := len(data.validation.outputs) - len(split.final_test.outputs)):
            self.caveats.append(f"{n_seen} rows of validation have the inputs of training rows, and are not scored.")
        self._table, self.most_points, self.most_seeds = split.training, split.training.n_cases, split.training.n_seeds
        self.search_test, self.final_test = self._as_fitted(split.search_test), self._as_fitted(split.final_test)

    def space(self) -> SearchKeys:
        """The study's search, within what the data allow."""
        search = self.study.search
        for key, span, most in (("points", search.points, self.most_points), ("seeds", search.seeds, self.most_seeds)):
            if span and max(span) > most:
                raise InputError(
                    f"search.{key} reaches {max(span)}, but the data have {most} besides the test sets. Lower it."
                )
        seeds = search.seeds or (1, self.most_seeds)
        changes: dict[str, Any] = {"points": search.points or usual_points(self.most_points), "seeds": seeds}
        if self.data.training and (self.data.training.outputs <= 0).any():
            changes["transform"] = [transform for transform in search.transform if transform != "log"]
            if not changes["transform"]:
                raise InputError(
                    f'search.transform has only "log", but {self.study.output} is zero or negative in some rows.'
                )
        if max(seeds) == 1 or self.study.average_seeds:
            changes["noise"] = [noise for noise in search.noise if noise != "repeats"] or ["fitted"]
        return search.model_copy(update=changes)

    @contextmanager
    def opened(self, tracked: TrackedRun) -> Iterator[None]:
        data, n = self.data, self.study.validation_points
        if self._table is not None:
            yield
            return
        self._tracked, self._job = tracked, data.design(0, self.most_points)
        with self._job.study.pool(self._job.setup.usual_timeout) as self._pool:
            seeds = self.most_seeds if self.study.average_seeds else min(self.most_seeds, 2)
            self.search_test = self._as_fitted(data.simulate(tracked, self._pool, data.design(1, n), n, seeds))
            final_test = data.validation or data.simulate(tracked, self._pool, data.design(2, n), n, seeds)
            self.final_test = self._as_fitted(final_test)
            yield

    def training(self, n_points: int, n_seeds: int) -> Rows:
        """A trial's rows. Their caveats are left to `at_hand`, since a resumed search skips its earlier trials."""
        if self._table is not None:
            return self._as_fitted(self._table.first(n_points, n_seeds))
        with self._lock:
            rows = self.data.simulate(self._tracked, self._pool, self._job, n_points, n_seeds, reports=False)
        return self._as_fitted(rows)

    def at_hand(self, n_points: int, n_seeds: int) -> Rows:
        """All training rows of a table, or a simulator's up to that size."""
        return self._table or self.data.simulate(self._tracked, self._pool, self._job, n_points, n_seeds)

    def _as_fitted(self, rows: Rows) -> Rows:
        return rows.averaged() if self.study.average_seeds else rows
