"""A surrogate as JSON: its rows, settings and hyperparameters. Nothing in it is code."""

import json
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from rbdo.errors import InputError, suggest
from rbdo.surrogates.gaussian_process import GaussianProcess
from rbdo.surrogates.likelihood import Hyperparameters
from rbdo.surrogates.surrogate import Calibration, Surrogate

FORMAT_VERSION = 1


def to_json(surrogate: Surrogate) -> str:
    first = surrogate.members[0]
    content = {
        "format_version": FORMAT_VERSION,
        "inputs": surrogate.inputs,
        "output": surrogate.output,
        "calibration": asdict(surrogate.calibration),
        "members": [
            {"settings": each.get_params(), "hyperparameters": each.hyperparameters_.pack().tolist()}
            for each in surrogate.members
        ],
        "points": first.inputs_.tolist(),
        "outputs": first.outputs_.tolist(),
    }
    return json.dumps(content)


def read_surrogate(path: Path | str) -> Surrogate:
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8"))
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"its format, {content['format_version']}, is from a newer wind-rbdo. Upgrade to read it")
        points, outputs = np.array(content["points"], float), np.array(content["outputs"], float)
        members = [
            GaussianProcess(**each["settings"]).fit(
                points, outputs, Hyperparameters.unpack(np.array(each["hyperparameters"]), points.shape[1])
            )
            for each in content["members"]
        ]
        return Surrogate(members, Calibration(**content["calibration"]), content["inputs"], content["output"])
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"The surrogate {path} cannot be read: {error}.") from None


class _Predictor:
    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate

    def predict(self, table: Any, params: Any = None) -> Any:
        """The expected output for each row. `get_raw_model()` has the intervals."""
        if not hasattr(table, "columns"):
            points = np.asarray(table, dtype=float)
        elif missing := [name for name in self.surrogate.inputs if name not in table.columns]:
            raise InputError(f"The table has no column {missing[0]}. {suggest(missing[0], map(str, table.columns))}")
        else:
            points = table[self.surrogate.inputs].to_numpy(float)
        if n_outside := self.surrogate.outside(points).sum():
            warnings.warn(f"{n_outside} of {len(points)} rows lie outside the training range.", stacklevel=2)
        return self.surrogate.predict(points)

    def get_raw_model(self) -> Surrogate:
        return self.surrogate


def _load_pyfunc(path: str) -> _Predictor:
    """The hook by which `mlflow.pyfunc.load_model` opens a stored surrogate. Stored models name it."""
    return _Predictor(read_surrogate(path))
