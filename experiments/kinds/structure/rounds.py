"""The child runs of a structure study: a campaign and a set of fits for each round."""

import pandas as pd

from experiments.record.tracked import TrackedRun
from experiments.report.page import Report, Section, Table, number
from experiments.report.spreadsheet import to_csv
from rbdo.design.load_cases.problem import Sizing
from rbdo.optimization.factorized import FitRound
from rbdo.surrogates.scores import worst_scores


def record_round(parent: TrackedRun, sizing: Sizing, fit: FitRound, index: int) -> None:
    campaign_id = _record_campaign(parent, sizing, fit, index)
    n_tests, worst = len(fit.points) - fit.n_training, worst_scores(fit.scores)
    params = {"round": index, "data": campaign_id, "training_points": fit.n_training, "test_points": n_tests}
    settings = sizing.basis.surrogates.surrogate
    params |= {"kernel": settings.kernel, "trend": settings.trend, "transform": settings.output_transform}
    with parent.step(f"surrogates {index}", "surrogate", params) as child:
        named = list(zip(sizing.names, fit.scores, strict=True))
        each = {f"{metric}.{name}": value for name, scores in named for metric, value in scores.items()}
        child.recorder.log_metrics({**worst, **each, "n_changed": int(fit.changed.sum())})
        rows = [
            [name, *(number(value, 3) for value in scores.values()), "yes" if changed else "no"]
            for (name, scores), changed in zip(named, fit.changed, strict=True)
        ]
        child.finish(
            Report(
                f"{parent.study.name}: surrogates of round {index}",
                f"{len(rows)} Gaussian processes on {fit.n_training} points. On {n_tests} other points, the worst "
                f"NRMSE is {worst['nrmse']:.2%}. {fit.changed.sum()} of them replaced the ones in use.",
                sections=[Section("Scores", [Table(["limit state", *worst, "replaced"], rows)])],
            )
        )


def _record_campaign(parent: TrackedRun, sizing: Sizing, fit: FitRound, index: int) -> str:
    design = sizing.space.design(fit.design)
    results = pd.DataFrame(sizing.uncertainty.factors(fit.points))
    results = results.join(pd.DataFrame(fit.factors, columns=[f"factor_{name}" for name in sizing.names]))
    ranges = [[name, number(column.min()), number(column.max())] for name, column in results.items()]
    results.insert(0, "case", range(len(results)))
    results["use"] = ["training" if case < fit.n_training else "test" for case in results["case"]]
    params = {"round": index, "doe": "sobol", "points": len(results)}
    params |= {"diameter": design.diameter.tolist(), "thickness": design.thickness.tolist()}
    with parent.step(f"campaign {index}", "campaign", params) as child:
        child.recorder.log_metrics({"n_calls": len(results), "n_cached": 0, "n_failed": 0, "mass_kg": design.mass_kg})
        child.recorder.log_artifact("results.csv", to_csv(results))
        child.finish(
            Report(
                f"{parent.study.name}: campaign of round {index}",
                f"{len(results)} analyses of a design of {design.mass_kg / 1e3:.1f} t, at Sobol points of the "
                "uncertain loads. A factor is a load effect over its value at the nominal loads.",
                sections=[Section("Ranges", [Table(["quantity", "lowest", "highest"], ranges)])],
            )
        )
        return child.recorder.run_id
