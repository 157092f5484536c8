"""The lightest cans that meet a target, or partial factors; their rounding; and their check on fresh simulations.

Each round assesses the design on the whole climate, and finds by how much each limit state's load could grow before
it misses its goal. The optimiser then spends those reserves, on the reduced set of cases and with exact gradients.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from rbdo.arrays import Array
from rbdo.design.monopile.checks import Effects, Monopile, Ratios
from rbdo.design.monopile.reliability import Assessment, Uncertainty
from rbdo.design.monopile.simulations import PURPOSES, Simulations
from rbdo.loads.climate import Cases
from rbdo.optimization.integers import cheapest_integers
from rbdo.optimization.nlp import Optimum, minimize
from rbdo.progress import Callback, Step, silent
from rbdo.structure.beam import COMPLEX_STEP
from rbdo.structure.geometry import Cans, Space
from rbdo.structure.modes import BucklingError

SHORTFALL = 0.05  # of the verified β, beyond which the design is corrected
TOLERANCE = 2e-3  # on a margin, which is a share of a load or a size
_CLIMATE_SAMPLES = 6
_FIRST_BATCHES = (144, 32, 48)
_SHARP = 0.02  # a blur that leaves a step of one plate size its whole stress
_ROUNDING_ROOM = 0.012  # under the highest frequency, which thicker walls raise

Goal = Callable[[Assessment], Array]  # the reserve of each limit state


@dataclass(frozen=True)
class Settings:
    target_beta: float = 3.3
    system: bool = False
    plate_step: float = 0.001
    n_cases: int = 600
    standard_error: float = 0.04  # of β, that simulations are added for
    max_simulations: int = 240  # for each purpose
    max_corrections: int = 2
    max_rounds: int = 10
    max_iterations: int = 150
    seed: int = 0


@dataclass(frozen=True)
class Result:
    """`verified` is on cases and seeds that the search never saw. `by_factors` takes its simulations' ratios."""

    predicted: Assessment
    verified: Assessment
    by_factors: Assessment | None = None
    unrounded: Cans | None = None
    converged: bool = True
    n_corrections: int = 0


def unmet(assessment: Assessment) -> list[str]:
    """The deterministic constraints that a design breaks."""
    return [name for name, margins in assessment.effects.requirements().items() if margins.min() < -TOLERANCE]


def all_margins(effects: Effects) -> Array:
    return np.hstack([effects.margins(), *effects.requirements().values()])


def smooth_margins(assessment: Assessment, cans: Cans, nominal: bool = False, blur: float = 1.0) -> Array:
    """What the optimiser sees of other cans near an assessed design: unless `nominal`, about where failures lie."""
    structure = (1.0, 1.0) if nominal else assessment.uncertainty.structure_at(-0.7, -0.7)
    spectra = assessment.pile.spectra(cans, assessment.reduced, assessment.wave_loads, *structure)
    stress_factor = 1.0 if nominal else assessment.stress_factor
    return all_margins(Effects(assessment.pile, cans, spectra, assessment.ratios, stress_factor, blur))


def by_partial_factors(assessment: Assessment) -> Array:
    return assessment.effects.margins()[0]


@dataclass
class Sizer:
    pile: Monopile
    uncertainty: Uncertainty
    settings: Settings = Settings()
    callback: Callback = silent
    on_simulations: Callable[[Simulations], None] = lambda simulations: None
    n_iterations: int = field(default=0, init=False)

    def cases(self, batch: int, part: int = 0) -> Cases:
        return self.pile.climate.cases(np.random.default_rng([self.settings.seed, 1, batch, part]))

    def climate_for(self, cans: Cans, ratios: Ratios, batch: int) -> Cases:
        """Several independent samples of the climate, each thinned to what matters near a design.

        Rare idling in a sea that rings the first mode makes one sample uncertain by about 0.03 in β.
        """

        def thinned(part: int) -> tuple[Cases, Array, Array]:
            cases = self.cases(batch, part)
            found = self.assess(cans, cases, ratios)
            shares = np.array([0.5, 0.2, 0.2]) @ found.shares + 0.1 / len(cases)
            kept = cases.drawn(shares, len(cases) // _CLIMATE_SAMPLES, np.random.default_rng([batch, part]))
            effects = self.assess(cans, kept, ratios).effects
            return kept, effects.log_damage[0], np.log(effects.loads[0])

        self.pile.climate.classes  # noqa: B018 - made first, since one task must not wait for others on the same threads
        parts, *logs = zip(*self.pile.climate.map(thinned, range(_CLIMATE_SAMPLES)), strict=True)
        damage, loads = (np.std(each, axis=0, ddof=1) / _CLIMATE_SAMPLES**0.5 for each in logs)
        return Cases.pooled(parts, (damage, loads))

    def assess(self, cans: Cans, cases: Cases, ratios: Ratios) -> Assessment:
        return Assessment(self.pile, self.uncertainty, cans, cases, ratios, self.settings.n_cases)

    def beta(self, assessment: Assessment) -> float:
        """The one that the target applies to."""
        return assessment.beta_system if self.settings.system else float(assessment.betas.min())

    def simulate(self, cans: Cans, guide: Ratios, batch: int, stage: str) -> Assessment:
        """A design on the full model, with as many simulations as their scatter asks for."""
        settings = self.settings
        cases = self.climate_for(cans, guide, batch)
        assessment = self.assess(cans, cases, guide)
        simulations = Simulations(assessment, (settings.seed, 2, batch), self.callback, stage)
        wanted = np.minimum(_FIRST_BATCHES, settings.max_simulations)
        for _ in range(3):
            for purpose, count in zip(PURPOSES, wanted, strict=True):
                if count:
                    simulations.add(purpose, int(count))
            assessment = self.assess(cans, cases, simulations.ratios())
            near = assessment.betas - 2 * assessment.standard_errors <= max(
                assessment.betas.min(), settings.target_beta
            )
            done = np.array([simulations.count(purpose) for purpose in PURPOSES])
            needed = done * (assessment.errors[:-1, near].max(axis=1) / settings.standard_error) ** 2
            wanted = np.maximum(np.minimum(1.1 * needed, settings.max_simulations) - done, 0) // 8 * 8 * (needed > done)
            if not wanted.any():
                break
        self.on_simulations(simulations)
        return assessment

    def _to_target(self, assessment: Assessment) -> Array:
        """One standard error above it, so that fresh simulations seldom find the design short."""
        target = self.settings.target_beta + np.minimum(assessment.standard_errors, 0.1)
        if self.settings.system:
            target += np.clip(assessment.betas.min() - assessment.beta_system, 0, 1.2)
        return assessment.reserves(target)

    def _offsets(self, assessment: Assessment, goal: Goal, blur: float = 1.0) -> Array:
        """What makes the smooth margins equal the true reserves at this design."""
        exact = np.r_[goal(assessment), *(each[0] for each in assessment.effects.requirements().values())]
        return exact - smooth_margins(assessment, assessment.cans, goal is by_partial_factors, blur)[0]

    def _solve(
        self, space: Space, design: Array, assessment: Assessment, goal: Goal, reach: float, stage: str
    ) -> Optimum:
        """The diameters, which set the frequency, move by at most the share `reach`."""
        requirements, nominal = assessment.effects.requirements(), goal is by_partial_factors
        offsets = self._offsets(assessment, goal)
        room = [
            np.full(each.shape[1], _ROUNDING_ROOM * (name == "highest frequency"))
            for name, each in requirements.items()
        ]
        offsets[len(self.pile.limit_states) :] -= np.concatenate(room)

        def cost(x: Array) -> tuple[Array, Callable[[], Array]]:
            logs = 10 * np.log(space.cans(x, stepped=True).volume.sum(axis=1))
            return logs[0].real, lambda: logs.imag / COMPLEX_STEP

        def margins(x: Array) -> tuple[Array, Callable[[], Array]]:
            def jacobian() -> Array:
                stepped = smooth_margins(assessment, space.cans(x, stepped=True), nominal)
                return np.vstack([stepped.imag.T / COMPLEX_STEP, space.narrowing])

            try:
                values = smooth_margins(assessment, space.cans(x), nominal)[0] + offsets
            except BucklingError:  # a trial step too far, which the line search takes back
                values = np.full(len(offsets), -10.0)
            return np.r_[values, space.narrowing @ x], jacobian

        def report(x: Array, cost: float, margins: Array) -> None:
            self.n_iterations += 1
            metrics = {
                "mass_kg": self.pile.beam.steel.density * np.exp(cost / 10),
                "constraint_violation": max(-margins.min(), 0),
            }
            self.callback(Step(stage, self.n_iterations, metrics=metrics))

        reaches = np.where(np.arange(len(design)) < 4, reach, 0.7)
        lower, upper = np.clip([design - reaches, design + reaches], *space.bounds)
        return minimize(cost, margins, design, lower, upper, report, self.settings.max_iterations, 1e-3)

    def optimise(
        self,
        space: Space,
        design: Array,
        cases: Cases,
        ratios: Ratios,
        goal: Goal,
        stage: str,
        settled: float = TOLERANCE,
    ) -> tuple[Array, bool]:
        """Rounds until the mass changes by less than the share `settled`."""
        reach, last_move, violation = 0.5, np.zeros(4), np.inf
        for _ in range(self.settings.max_rounds):
            cans = space.cans(design)
            optimum = self._solve(space, design, self.assess(cans, cases, ratios), goal, reach, stage)
            move, design = (optimum.design - design)[:4], optimum.design
            change = space.cans(design).volume.sum() / cans.volume.sum() - 1
            # A round that changes nothing has converged, whether or not SLSQP met its own, tighter, tolerances.
            feasible = optimum.violation <= TOLERANCE
            if abs(change) < settled and (np.abs(move).max() < 10 * settled or not feasible):
                return design, feasible and optimum.iterations < self.settings.max_iterations
            # Reserves hold only near the design that they were found for, so a search that turns back is reined in.
            if not feasible:
                if optimum.violation > 0.8 * violation:
                    break
                reach, violation = 0.5, optimum.violation
            elif move @ last_move < 0:
                reach = max(np.abs(move).max() / 2.5, TOLERANCE / 4)
            last_move = move
        return design, False

    def round(self, space: Space, design: Array, cases: Cases, ratios: Ratios, goal: Goal) -> Assessment:
        """To the lightest plate sizes that hold. They are chosen together, since a step concentrates the stress."""
        design = space.rounded(design, self.settings.plate_step, self.pile.rules.thickness_step)
        for again in range(3 if self.settings.plate_step else 0):
            assessment = self.assess(space.cans(design), cases, ratios)
            if again and goal(assessment).min() >= -TOLERANCE and not unmet(assessment):
                return assessment
            if (lighter := self._lightest_near(space, design, assessment, goal)) is None:
                break
            design = lighter
        return self._round_up(space, design, cases, ratios, goal)

    def _lightest_near(self, space: Space, design: Array, assessment: Assessment, goal: Goal) -> Array | None:
        """Sizes as counts of their units. The diameters and the length may move a little, to suit the plates."""
        units, nominal = space.units(self.settings.plate_step), goal is by_partial_factors
        offsets, start = self._offsets(assessment, goal, _SHARP), np.round(np.exp(design) / units)

        def margins(counts: Array) -> tuple[Array, Callable[[], Array]]:
            x = np.log(units * counts)
            stepped = smooth_margins(assessment, space.cans(x, stepped=True), nominal, _SHARP)
            by_logs = np.vstack([stepped.imag.T / COMPLEX_STEP, 10 * space.narrowing])
            return np.r_[stepped[0].real + offsets, 10 * space.narrowing @ x], lambda: by_logs / counts

        reach = np.r_[np.ceil(0.01 * start[:4]), np.full(space.n_cans, 3), 5]
        least, most = np.round(np.exp(space.bounds) / units, 6)
        lower, upper = np.maximum(start - reach, np.ceil(least)), np.minimum(start + reach, np.floor(most))
        prices = space.cans(design, stepped=True).volume.sum(axis=1).imag / COMPLEX_STEP / start
        counts = cheapest_integers(prices, margins, start, lower, upper, TOLERANCE / 2)
        return None if counts is None else np.log(units * counts)

    def _round_up(self, space: Space, design: Array, cases: Cases, ratios: Ratios, goal: Goal) -> Assessment:
        """A thicker wall can raise the stress in the weld beside it, so short cans get further plate sizes."""
        step, rules, n = self.settings.plate_step, self.pile.rules, space.n_cans
        for attempts_left in range(5, -1, -1):
            design = space.rounded(design, step, rules.thickness_step)
            assessment = self.assess(space.cans(design), cases, ratios)
            short = (goal(assessment)[:-1] < -TOLERANCE).reshape(4, n)
            walls = np.exp(design[4:-1])
            weak = short[1:].any(axis=0) | (assessment.effects.requirements()["D/t"][0] < -TOLERANCE)
            for weld in np.flatnonzero(short[0]):
                weak[weld : weld + 2] |= walls[weld : weld + 2] <= walls[weld : weld + 2].min() + 1e-9
            weak &= walls + step <= space.thickness_bounds[1] + 1e-9
            if not (step and weak.any() and attempts_left):
                break
            design = np.r_[design[:4], np.log(walls + step * weak), design[-1]]
        return assessment

    def size(self, space: Space, start: Array, only_factors: bool = False) -> Result:
        goal, cases = by_partial_factors if only_factors else self._to_target, self.cases(0)
        ratios = Ratios.guess(space.n_cans)
        design = self.optimise(space, start, cases, ratios, goal, "First sizing", 0.2)[0]
        simulated = self.simulate(space.cans(design), ratios, 0, "Simulating")
        cases, ratios = simulated.effects.spectra.cases, simulated.ratios
        for correction in range(self.settings.max_corrections + 1):
            design, converged = self.optimise(space, design, cases, ratios, goal, "Sizing")
            predicted = self.round(space, design, cases, ratios, goal)
            verified = self.simulate(predicted.cans, ratios, 1 + correction, "Checking on fresh seeds")
            result = Result(predicted, verified, None, space.cans(design), converged, correction)
            if only_factors or not converged:
                return result
            if self.beta(verified) >= self.settings.target_beta - SHORTFALL:
                break
            cases, ratios = verified.effects.spectra.cases, verified.ratios
        on_site = verified.effects.spectra.cases, verified.ratios, by_partial_factors
        design, converged = self.optimise(space, design, *on_site, "Sizing with partial factors")
        return replace(result, by_factors=self.round(space, design, *on_site) if converged else None)

    def check(self, cans: Cans) -> Result:
        """An existing design, as it is."""
        verified = self.simulate(cans, Ratios.guess(len(cans)), 1, "Simulating")
        return Result(verified, verified)
