"""A surrogate as JSON: its rows, settings and hyperparameters. Nothing in it is code."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rbdo.errors import InputError, suggest
from rbdo.surrogates.calibration import Calibration
from rbdo.surrogates.gaussian_process import GaussianProcess
from rbdo.surrogates.likelihood import Hyperparameters
from rbdo.surrogates.surrogate import NormalScores, Surrogate

FORMAT_VERSION = 1


def to_json(surrogate: Surrogate) -> str:
    names = {"inputs": surrogate.inputs, "output": surrogate.output}
    content = {"format_version": FORMAT_VERSION, **names, "points": surrogate.members[0].inputs_.tolist()}
    if ranks := surrogate.normal_scores:
        content["normal_scores"] = {**_fit_of(ranks.surrogate), "way_back": [ranks.scores, ranks.outputs]}
    return json.dumps(content | _fit_of(surrogate))


def _fit_of(surrogate: Surrogate) -> dict[str, Any]:
    calibration = surrogate.calibration
    return {
        "calibration": {"scale": calibration.scale, "degrees_of_freedom": calibration.degrees_of_freedom},
        "error_quantiles": calibration.quantiles,
        "members": [
            {"settings": each.get_params(), "hyperparameters": each.hyperparameters_.pack().tolist()}
            for each in surrogate.members
        ],
        "outputs": surrogate.members[0].outputs_.tolist(),
    }


def _rebuilt(fit: dict[str, Any], content: dict[str, Any]) -> Surrogate:
    """`error_quantiles` and `normal_scores` are optional, and change no predicted mean."""
    points, outputs = np.array(content["points"], float), np.array(fit["outputs"], float)
    members = [
        GaussianProcess(**each["settings"]).fit(
            points, outputs, Hyperparameters.unpack(np.array(each["hyperparameters"]), points.shape[1])
        )
        for each in fit["members"]
    ]
    calibration = Calibration(**fit["calibration"], quantiles=tuple(fit.get("error_quantiles", ())))
    ranks = fit.get("normal_scores")
    normal_scores = NormalScores(_rebuilt(ranks, content), *ranks["way_back"]) if ranks else None
    return Surrogate(members, calibration, content["inputs"], content["output"], normal_scores)


def read_surrogate(path: Path | str) -> Surrogate:
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8"))
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"its format, {content['format_version']}, is from a newer wind-rbdo. Upgrade to read it")
        return _rebuilt(content, content)
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"The surrogate {path} cannot be read: {error}.") from None


class _Predictor:
    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate

    def predict(self, table: Any, params: Any = None) -> Any:
        """The expected output for each row, or NaN where a cell is empty. `get_raw_model()` has the intervals."""
        inputs = self.surrogate.inputs
        if hasattr(table, "columns"):
            if missing := [name for name in inputs if name not in table.columns]:
                hint = suggest(missing[0], map(str, table.columns))
                raise InputError(f"The table has no column {missing[0]}. {hint}")
            table = table[inputs].astype("Float64").to_numpy(float, na_value=np.nan)
        points = np.asarray(table, dtype=float).reshape(len(table), len(inputs))
        lower, upper = self.surrogate.ranges
        if n_outside := ((points < lower) | (points > upper)).any(axis=1).sum():
            warnings.warn(f"{n_outside} of {len(points)} rows lie outside the training range.", stacklevel=2)
        return self.surrogate(dict(zip(inputs, points.T, strict=True)))

    def get_raw_model(self) -> Surrogate:
        return self.surrogate


def _load_pyfunc(path: str) -> _Predictor:
    """The hook by which `mlflow.pyfunc.load_model` opens a stored surrogate. Stored models name it."""
    return _Predictor(read_surrogate(path))
