"""The lightest structure that meets a target reliability, and its check on the beam model itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rbdo.arrays import Array
from rbdo.design.load_cases.cases import LimitState, LoadCase, LoadGenerator, limit_state_kinds
from rbdo.design.load_cases.effects import Checks, Evaluation, LoadFactors, StructureModel
from rbdo.design.load_cases.space import DesignSpace
from rbdo.design.load_cases.uncertainty import Uncertainty
from rbdo.optimization.factorized import (
    FactorizedProblem,
    FactorizedResult,
    FactorizedSettings,
    FactorizedSolver,
    FitRound,
)
from rbdo.progress import Callback, Step, silent
from rbdo.reliability.conditional import Resistance, SampledReliability, sample_conditionally
from rbdo.structure.beam import Beam
from rbdo.structure.sections import Structure, rounded_up
from rbdo.structure.strength import BendingStrength

# Each use of the study's seed draws from a stream of its own.
_LOADS, _NEW_LOADS, _START, _SURROGATES, _VERIFICATION = range(5)
_LARGE_SHORTFALL = 0.08  # of a sampled β, from which the design is corrected
_N_SCOUTS = 4  # samples in which every point of every ring is counted
_NEAR_WORST = 0.8  # a hot spot with this share of its element's worst damage stays on the shortlist


@dataclass(frozen=True, eq=False)
class Sizing:
    """A sizing problem. With `deterministic`, loads are nominal and resistances at the target's quantile."""

    beam: Beam
    space: DesignSpace
    cases: Sequence[LoadCase]
    loads: LoadGenerator
    target_beta: float = 3.3
    checks: Checks = Checks()
    uncertainty: Uncertainty = Uncertainty()
    material_factor: float = 1.45
    deterministic: bool = False
    random_start: bool = False
    seed: int = 0
    n_seeds: int = 1
    n_new_seeds: int = 6
    target_cov: float = 0.05
    plate_step: float = 0.0  # that the optimum's walls are rounded up to, before its check
    max_corrections: int = 2
    settings: FactorizedSettings = field(default_factory=FactorizedSettings)

    @property
    def kinds(self) -> list[LimitState]:
        return limit_state_kinds(self.cases)

    @property
    def names(self) -> list[str]:
        """Of the limit states, with the elements numbered from 1 at the mudline."""
        return [f"{kind}_{element + 1}" for kind in self.kinds for element in range(len(self.beam.structure))]

    def model(self, stream: int = _LOADS, n_seeds: int | None = None) -> StructureModel:
        """A case's loads depend on its conditions and not on its place, so that studies share them."""
        loads = replace(self.loads, turbulence_factors=self.uncertainty.turbulence_levels())
        realisations, seen = [], list[list[int]]()
        for case in self.cases:
            conditions = [round(1e4 * value) for value in (case.wind.speed, case.wind.turbulence_intensity)]
            key = [self.seed, stream, *conditions, seen.count(conditions)]
            seen.append(conditions)
            realisations.append([loads.realise(case, [*key, i]) for i in range(n_seeds or self.n_seeds)])
        return StructureModel(self.beam, self.cases, realisations, self.checks)

    def resistances(self) -> list[Resistance]:
        strength = BendingStrength(
            self.uncertainty.yield_strength, self.beam.structure.steel.youngs_modulus, self.material_factor
        )
        by_kind: dict[str, Resistance] = {"fatigue": self.uncertainty.fatigue_resistance, "ultimate": strength}
        return [by_kind[kind] for kind in self.kinds for _ in range(len(self.beam.structure))]

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])


@dataclass(frozen=True)
class SizingResult:
    """`initial` and `final` are at nominal loads. `new_seeds` is None where no case has generated loads."""

    initial_design: Structure
    design: Structure
    initial: Evaluation
    final: Evaluation
    search: FactorizedResult
    verified: SampledReliability
    new_seeds: SampledReliability | None
    n_calls: int
    n_calls_verification: int
    n_corrections: int  # times that targets were raised because the check fell short


class _Sampler:
    """Load effects of a design at uncertain loads, counted as calls."""

    def __init__(self, model: StructureModel, uncertainty: Uncertainty, callback: Callback, stage: str) -> None:
        self.model, self.uncertainty, self.callback, self.stage = model, uncertainty, callback, stage
        self.n_calls = 0

    def evaluate(self, design: Structure, factors: LoadFactors, spots: Array | None = None) -> Evaluation:
        self.n_calls += 1
        self.callback(Step(self.stage, self.n_calls))
        return self.model.evaluate(design.diameter, design.thickness, factors, spots)

    def everywhere(self, design: Structure, points: Array) -> Array:
        return np.array([self.evaluate(design, each).effects for each in self.uncertainty.load_factors(points)])

    def shortlisted(self, design: Structure) -> Callable[[Array], Array]:
        """A faster `everywhere`, which counts cycles only where the first samples had much damage."""
        spots: list[Array] = []

        def effects(factors: LoadFactors) -> Array:
            if len(spots) >= _N_SCOUTS:
                return self.evaluate(design, factors, np.any(spots, axis=0)).effects
            scout = self.evaluate(design, factors)
            spots.append(scout.damage >= _NEAR_WORST * scout.damage.max(axis=(1, 2), keepdims=True))
            return scout.effects

        return lambda points: np.array([effects(each) for each in self.uncertainty.load_factors(points)])


def _likeliest_failures(search: FactorizedResult, reach: float) -> Array:
    """Where to sample the loads: at the design points of the limit states that may govern."""
    lowest = min(point.beta for point in search.final)
    near = [point.point[:-1] for point in search.final if point.beta < lowest + 0.5]
    return np.clip(near, -reach, reach) * (lowest > 0)  # a design that fails at nominal loads fails most there


def size_structure(
    sizing: Sizing, callback: Callback = silent, on_round: Callable[[FitRound], None] = lambda fit: None
) -> SizingResult:
    """Optimise by Algorithm 1 of Stieng and Muskulus, then sample the optimum with no surrogate."""
    callback(Step("Generating loads", 0))
    model, space = sizing.model(), sizing.space
    sampler = _Sampler(model, sizing.uncertainty, callback, "Sampling the uncertain loads")

    def log_effects(variables: Array) -> tuple[Array, Callable[[], Array]]:
        design = space.design(variables)
        sampler.n_calls += 1
        evaluation = model.evaluate(design.diameter, design.thickness, differentiable=True)
        return np.log(evaluation.effects), lambda: space.by_variables(evaluation.log_jacobian(), design)

    start = space.random_variables(sizing.rng(_START)) if sizing.random_start else space.variables(space.structure)
    slopes = {"fatigue": max(sizing.checks.sn_curve.slope), "ultimate": 1.0}
    lower, upper = space.bounds
    problem = FactorizedProblem(
        cost=space.mass_ratio,
        log_effects=log_effects,
        sample=lambda variables, points: sampler.shortlisted(space.design(variables))(points),
        resistances=sizing.resistances(),
        scales=np.repeat([slopes[kind] for kind in model.kinds], len(space.structure)),
        n_load_variables=len(LoadFactors._fields),
        start=start,
        lower=lower,
        upper=upper,
        deterministic_margins=space.slenderness_margins if space.max_diameter_over_thickness else None,
    )
    solver = FactorizedSolver(problem, sizing.target_beta, sizing.settings, sizing.rng(_SURROGATES), callback, on_round)
    search = solver.solve_deterministic() if sizing.deterministic else solver.solve()
    checker = _Sampler(model, sizing.uncertainty, callback, "Checking the optimum by sampling")
    rng, n_corrections = sizing.rng(_VERIFICATION), 0
    while True:
        design, centres = space.design(search.optimum.design), _likeliest_failures(search, solver.reach)
        design = design.resized(design.diameter, rounded_up(design.thickness, sizing.plate_step))
        effects = partial(checker.everywhere, design)
        verified = sample_conditionally(effects, problem.resistances, centres, rng, sizing.target_cov)
        shortfalls = np.where(verified.cov < 4 * sizing.target_cov, sizing.target_beta - verified.beta, 0)
        correctable = search.converged and search.optimum.feasible and not sizing.deterministic
        if not correctable or n_corrections == sizing.max_corrections or shortfalls.max() < _LARGE_SHORTFALL:
            break
        # FORM sees one way to fail, and misses others: a second peak of the load, or of the resonance.
        search = solver.correct(search, np.where(shortfalls > _LARGE_SHORTFALL / 2, shortfalls, 0))
        n_corrections += 1
    new_seeds = None
    if sizing.n_new_seeds and any(case.rotor_loads is None for case in sizing.cases):
        checker.stage = "Checking on new wind and waves"
        callback(Step(checker.stage, 0))
        checker.model = sizing.model(_NEW_LOADS, sizing.n_new_seeds)
        # The scatter between seeds is far larger than this estimate's own.
        new_seeds = sample_conditionally(
            checker.shortlisted(design), problem.resistances, centres, rng, 4 * sizing.target_cov, 32, 128
        )
    initial = space.design(start)
    before, after = (model.evaluate(each.diameter, each.thickness) for each in (initial, design))
    return SizingResult(
        initial, design, before, after, search, verified, new_seeds, sampler.n_calls, checker.n_calls, n_corrections
    )
