"""The same reliability problems in OpenTURNS. Each method gives pf and its number of calls."""

from collections.abc import Callable
from typing import Any

import openturns as ot

from scripts.benchmarks.problems import Problem

_MAX_CALLS = 2_000_000


def _marginal(keys: dict[str, Any]) -> Any:
    if keys["distribution"] == "uniform":
        return ot.Uniform(keys["lower"], keys["upper"])
    mean, std = float(keys["mean"]), float(keys["std"])
    return {
        "normal": lambda: ot.Normal(mean, std),
        "lognormal": lambda: ot.LogNormalMuSigma(mean, std, 0.0).getDistribution(),
        "gumbel": lambda: ot.GumbelMuSigma(mean, std).getDistribution(),
        "exponential": lambda: ot.Exponential(1 / std, mean - std),
    }[keys["distribution"]]()


def event_of(problem: Problem) -> Any:
    names = sorted(problem[1], key=lambda name: int(name[1:]))
    function = ot.SymbolicFunction(names, [problem[0].replace("**", "^").replace("pi", "pi_")])
    joint = ot.JointDistribution([_marginal(problem[1][name]) for name in names])
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.Less(), 0.0)


def design_point_result(event: Any, analysis: Any = ot.FORM) -> Any:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    search = analysis(solver, event)
    search.run()
    return search.getResult()


def _simulate(algorithm: Any, block: int) -> float:
    algorithm.setMaximumCoefficientOfVariation(0.05)
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(_MAX_CALLS // block)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def _subset(event: Any) -> float:
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(20)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


METHODS: dict[str, Callable[[Any], float]] = {
    "form": lambda event: design_point_result(event).getEventProbability(),
    "sorm": lambda event: design_point_result(event, ot.SORM).getEventProbabilityHohenbichler(),
    "importance": lambda event: _simulate(ot.PostAnalyticalImportanceSampling(design_point_result(event)), 250),
    "monte_carlo": lambda event: _simulate(ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment()), 1000),
    "subset": _subset,
}
