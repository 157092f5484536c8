"""Scores against the numbers of points and seeds, as in figure 7 of Wilkie and Galasso."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.kinds.tuning.samples import Samples
from experiments.kinds.tuning.schema import TuningStudy
from experiments.kinds.tuning.search import fit
from rbdo.progress import Callback, Step
from rbdo.surrogates.surrogate import Check, point_groups

_N_SIZES, _N_DRAWS, _N_RESAMPLES = 5, 5, 40


def learning_curve(study: TuningStudy, samples: Samples, params: Mapping[str, Any], progress: Callback) -> pd.DataFrame:
    """A row for each bootstrap replicate: a new draw of training cases and seeds, and a resample of the test cases."""
    assert study.search.points and study.search.seeds
    rng, test, known = np.random.default_rng(study.seed), samples.search_test, samples.known
    most_points, most_seeds = (
        min(study.search.points[1], known.n_cases),
        min(study.search.seeds[1], known.repeat.max() + 1),
    )
    sizes = np.unique(np.geomspace(min(study.search.points[0], most_points), most_points, _N_SIZES).round().astype(int))
    seeds = np.unique(np.geomspace(min(study.search.seeds[0], most_seeds), most_seeds, 3).round().astype(int))
    groups = point_groups(test.points)
    members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    plan, replicates = [(n, k) for n in sizes.tolist() for k in seeds.tolist() for _ in range(_N_DRAWS)], []
    for done, (n_points, n_seeds) in enumerate(plan):
        progress(Step("Learning curve", done, len(plan)))
        rows = known.select(rng.permutation(len(known.outputs))).first(n_points, n_seeds)
        check = Check.of(
            fit(study, params, rows.averaged() if study.average_seeds else rows), test.points, test.outputs, study.m
        )
        for _ in range(_N_RESAMPLES):
            chosen = np.concatenate([members[group] for group in rng.integers(len(members), size=len(members))])
            replicates.append(
                {
                    "points": n_points,
                    "seeds": n_seeds,
                    **check.rows(chosen).scores(study.m, test.weights[chosen] + 1e-300),
                }
            )
    return pd.DataFrame(replicates)
