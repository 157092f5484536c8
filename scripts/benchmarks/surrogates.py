"""The Gaussian process beside scikit-learn's, on HAWC2 runs of the IEA 15 MW (Dimitrov, McWilliam and Morato)."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rbdo.surrogates.gaussian_process import GaussianProcess
from rbdo.surrogates.scores import nrmse
from rbdo.surrogates.surrogate import Check, fit_surrogate
from scripts.benchmarks.measure import SHARED_DATA, process, show


def hiperwind(data: Path, channel: int) -> tuple[np.ndarray, np.ndarray]:
    table = pd.read_csv(data / "hiperwind/phd_school_input_output_data_clean.csv", sep=";")
    return table.iloc[:, 1:8].to_numpy(), table.filter(like=f"Ch {channel} ").to_numpy().ravel()


def _fit_beside_scikit_learn(channel: int) -> list[float]:
    """Seconds and NRMSE of ours, and then of the peer."""
    points, outputs = hiperwind(SHARED_DATA, channel)
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(7), nu=1.5) + kernels.WhiteKernel(0.1)
    peer, figures = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True)), []
    for model in (GaussianProcess(), peer):
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            model.fit(points[:1000], outputs[:1000])
        figures += [time.perf_counter() - started, nrmse(outputs[-1000:], model.predict(points[-1000:]))]
    return figures


def fit_speed(folder: Path) -> None:
    for channel in (17, 18, 23):
        ours, our_error, theirs, their_error = _fit_beside_scikit_learn(channel)
        figure = f"{ours:.2f} s, {theirs / ours:.1f}×, NRMSE {our_error:.5f} against {their_error:.5f}"
        met = theirs >= 8 * ours and our_error <= their_error
        show(f"Matérn 3/2 on 1,000 points of Ch {channel}, against scikit-learn", figure, "8×, no worse", met)
    setup = "import numpy as np; from rbdo.surrogates.gaussian_process import *; x = np.random.rand(10**6, 7)"
    run = process("-c", f"{setup}; GaussianProcess().fit(x[:1000], np.sin(3 * x[:1000]).sum(1)).predict(x, True)")
    show(
        "A million predictions with deviations",
        f"{run.seconds:.0f} s, {run.megabytes:.0f} MB",
        "1 GB",
        run.megabytes < 1000,
    )


def accuracy(folder: Path) -> None:
    """The table of docs/guide/surrogates.md."""
    for channel in (17, 18, 23):
        points, outputs = hiperwind(SHARED_DATA, channel)
        scores = Check.of(fit_surrogate(points[:300], outputs[:300]), points[-1000:], outputs[-1000:]).scores()
        print(f"Ch {channel}", {name: round(value, 4) for name, value in scores.items()})
