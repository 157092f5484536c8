"""The lightest structure that meets a target reliability, and its check on the beam model itself."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rbdo.arrays import Array
from rbdo.design.load_cases.effects import Evaluation, StructureModel
from rbdo.design.load_cases.limit_states import LIMIT_STATES
from rbdo.design.load_cases.problem import NEW_LOADS, START, SURROGATES, VERIFICATION, Sizing
from rbdo.design.load_cases.result import SizingResult
from rbdo.design.load_cases.variables import FACTORS, Uncertainty
from rbdo.errors import InputError
from rbdo.optimization.factorized import FactorizedProblem, FactorizedResult, FactorizedSolver, FitRound
from rbdo.progress import Callback, Step, silent
from rbdo.reliability.conditional import sample_conditionally
from rbdo.structure.modes import BucklingError
from rbdo.structure.monopile import Monopile
from rbdo.structure.tubes import rounded_up

_LARGE_SHORTFALL = 0.08  # of a sampled β, from which the design is corrected
_N_SCOUTS = 4  # samples in which every point of every ring is counted
_NEAR_WORST = 0.8  # a hot spot with this share of its element's worst damage stays on the shortlist


class Sampler:
    """Load effects of a design at uncertain loads, counted as calls."""

    def __init__(self, model: StructureModel, uncertainty: Uncertainty, callback: Callback, stage: str) -> None:
        self.model, self.uncertainty, self.callback, self.stage = model, uncertainty, callback, stage
        self.n_calls = 0

    def evaluate(self, design: Monopile, factors: Mapping[str, float], spots: Array | None = None) -> Evaluation:
        self.n_calls += 1
        self.callback(Step(self.stage, self.n_calls))
        return self.model.evaluate(design, factors, spots)

    def everywhere(self, design: Monopile, points: Array) -> Array:
        return np.array(
            [self.evaluate(design, factors).effects.joined() for factors in self.uncertainty.factors(points)]
        )

    def shortlisted(self, design: Monopile) -> Callable[[Array], Array]:
        """A faster `everywhere`, which counts cycles only where the first samples had much damage."""
        spots: list[Array] = []

        def effects(factors: Mapping[str, float]) -> Array:
            if len(spots) >= _N_SCOUTS:
                return self.evaluate(design, factors, np.any(spots, axis=0)).effects.joined()
            scout = self.evaluate(design, factors)
            if scout.fatigue:
                spots.append(scout.fatigue.damage >= _NEAR_WORST * scout.fatigue.effects()[:, None, None])
            return scout.effects.joined()

        return lambda points: np.array([effects(factors) for factors in self.uncertainty.factors(points)])


def _likeliest_failures(search: FactorizedResult, reach: float) -> Array:
    """Where to sample the loads: at the design points of the limit states that may govern."""
    lowest = min(point.beta for point in search.final)
    near = np.clip([point.point[: len(FACTORS)] for point in search.final if point.beta < lowest + 0.5], -reach, reach)
    return near if lowest > 0 else np.zeros_like(near)  # a design that fails at nominal loads fails most there


def _factorized(sizing: Sizing, sampler: Sampler) -> FactorizedProblem:
    space, basis, design = sizing.space, sizing.basis, sizing.beam.structure

    def log_effects(variables: Array) -> tuple[Array, Callable[[], Array]]:
        trial = space.design(variables)
        sampler.n_calls += 1
        evaluation = sampler.model.evaluate(trial, differentiable=True)
        return np.log(evaluation.effects.joined()), lambda: space.by_variables(evaluation.log_jacobian(), trial)

    states, (lower, upper) = [LIMIT_STATES[name] for name in sizing.kinds], space.bounds
    resistances = [state.resistance(sizing.uncertainty.variables, basis, design) for state in states]
    return FactorizedProblem(
        cost=space.mass_ratio,
        log_effects=log_effects,
        sample=lambda variables, points: sampler.shortlisted(space.design(variables))(points),
        resistances=[resistance for resistance in resistances for _ in range(len(design))],
        scales=np.repeat([state.scale(basis) for state in states], len(design)),
        n_load_variables=len(FACTORS),
        start=space.random_variables(sizing.rng(START)) if basis.start == "random" else space.variables(design),
        lower=lower,
        upper=upper,
        deterministic_margins=space.slenderness_margins if space.max_diameter_over_thickness else None,
    )


def size_structure(
    sizing: Sizing, progress: Callback = silent, on_round: Callable[[FitRound], None] = lambda fit: None
) -> SizingResult:
    """Optimise by Algorithm 1 of Stieng and Muskulus (2020), then sample the optimum with no surrogate."""
    try:
        return _size(sizing, progress, on_round)
    except BucklingError:
        raise InputError(
            "The search met a design that buckles under its own weight. Raise the lower ends of "
            "bounds.diameter and bounds.thickness."
        ) from None


def _size(sizing: Sizing, progress: Callback, on_round: Callable[[FitRound], None]) -> SizingResult:
    progress(Step("Generating loads", 0))
    model, space, basis, checks = sizing.model(), sizing.space, sizing.basis, sizing.basis.verification
    sampler = Sampler(model, sizing.uncertainty, progress, "Sampling the uncertain loads")
    problem, settings = _factorized(sizing, sampler), replace(basis.surrogates, **vars(basis.solver))
    solver = FactorizedSolver(problem, basis.target_beta, settings, sizing.rng(SURROGATES), progress, on_round)
    search = solver.solve_deterministic() if basis.method == "deterministic" else solver.solve()
    checker = Sampler(model, sizing.uncertainty, progress, "Checking the optimum by sampling")
    rng, n_corrections = sizing.rng(VERIFICATION), 0
    while True:
        design, centres = space.design(search.optimum.design), _likeliest_failures(search, solver.reach)
        design = design.resized(design.diameter, rounded_up(design.thickness, basis.plate_step))
        effects = partial(checker.everywhere, design)
        verified = sample_conditionally(effects, problem.resistances, centres, rng, checks.target_cov)
        shortfalls = np.where(verified.cov < 4 * checks.target_cov, basis.target_beta - verified.beta, 0)
        correctable = search.converged and search.optimum.feasible and basis.method != "deterministic"
        if not correctable or n_corrections == checks.max_corrections or shortfalls.max() < _LARGE_SHORTFALL:
            break
        # FORM sees one way to fail, and misses others: a second peak of the load, or of the resonance.
        search = solver.correct(search, np.where(shortfalls > _LARGE_SHORTFALL / 2, shortfalls, 0))
        n_corrections += 1
    new_seeds = None
    if checks.new_seeds and any(case.rotor_loads is None for case in sizing.cases):
        checker.stage = "Checking on new wind and waves"
        progress(Step(checker.stage, 0))
        checker.model = sizing.model(NEW_LOADS, checks.new_seeds)
        # The scatter between seeds is far larger than this estimate's own.
        new_seeds = sample_conditionally(
            checker.shortlisted(design), problem.resistances, centres, rng, 4 * checks.target_cov, 32, 128
        )
    initial, final = model.evaluate(space.design(problem.start)), model.evaluate(design)
    return SizingResult(
        sizing, initial, final, search, verified, new_seeds, sampler.n_calls, checker.n_calls, n_corrections
    )
