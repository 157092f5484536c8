"""A weld's reliability year by year, from simulations that the caller runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from rbdo.design.weld_fatigue.problem import DEFAULT_VARIABLES, SimulationPlan, WeldFatigueProblem
from rbdo.fatigue.lifetime import DamageModel, Lifetime, Validation, WeldSimulations, equivalent_range, uncertain_damage
from rbdo.probability.distributions import Distribution, Normal
from rbdo.probability.families import make_distribution
from rbdo.probability.joint import JointModel
from rbdo.progress import Callback, Step, silent
from rbdo.reliability.over_time import ByYear, accumulating_damage
from rbdo.turbine.climate import Conditions, select

MOST_EXTRAPOLATED = 0.05  # of the damage, with no caveat
_N_KEPT = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class WeldReliability:
    """`conditions` are the first of those that were integrated over, and `by_year` runs on past the lifetime."""

    problem: WeldFatigueProblem
    training: WeldSimulations
    model: DamageModel
    validation: Validation | None
    conditions: Conditions
    lifetime: Lifetime
    variables: dict[str, Distribution]
    by_year: ByYear

    @cached_property
    def metrics(self) -> dict[str, float]:
        settings, lifetime = self.problem.settings, self.lifetime
        life, (steep, flat) = self.by_year.first(settings.lifetime_years), lifetime.by_slope
        assert life.cov is not None
        return {
            "beta": life.beta_cumulative[-1],
            "pf": life.cumulative[-1],
            "pf_cov": life.cov[-1],
            "beta_annual": life.beta_annual.min(),
            "pf_annual": life.annual.max(),
            "life_years": self.by_year.life(settings.target_beta, settings.target_period == "annual"),
            "damage": settings.lifetime_years * lifetime.damage,
            "damage.steep": settings.lifetime_years * steep,
            "damage.flat": settings.lifetime_years * flat,
            "equivalent_range_mpa": float(equivalent_range(lifetime.damage, self.model.curve)),
            "idling_share": lifetime.share(lifetime.idling),
            "extrapolated_share": lifetime.share(lifetime.outside),
            "surrogate_bias": lifetime.bias,
            "surrogate_std": lifetime.bias_std,
            **(self.validation.metrics if self.validation else {"nrmse": self.model.left_out_nrmse()}),
        }

    @property
    def caveats(self) -> list[str]:
        caveats, metrics = self.problem.caveats, self.metrics
        for idling, state, other in ((False, "operating", "idling"), (True, "idling", "operating")):
            if idling not in self.model.states and (self.conditions["idling"] == idling).any():
                caveats.append(
                    f"There are too few {state} cases, so the {other} ones stand in, and β may be far too high."
                )
        if metrics["extrapolated_share"] > MOST_EXTRAPOLATED:
            caveats.append(
                f"{metrics['extrapolated_share']:.0%} of the damage comes from conditions outside the training range, "
                "where the surrogate extrapolates."
            )
        if abs(self.lifetime.bias - 1) + self.lifetime.bias_std > 0.08:
            caveats.append(
                "The surrogate's lifetime load is uncertain: simulated over predicted is "
                f"{self.lifetime.bias:.3f} ± {self.lifetime.bias_std:.3f}. Raise points."
            )
        if metrics["pf_cov"] > 0.1:
            caveats.append(f"The sampling lacks samples: pf has a coefficient of variation of {metrics['pf_cov']:.2g}.")
        return caveats

    def to_frame(self) -> pd.DataFrame:
        """A row for each year of the life."""
        life = self.by_year.first(self.problem.settings.lifetime_years)
        so_far = {"year": life.years, "beta": life.beta_cumulative, "pf": life.cumulative}
        return pd.DataFrame({**so_far, "beta_annual": life.beta_annual, "pf_annual": life.annual})

    def __repr__(self) -> str:
        years = self.problem.settings.lifetime_years
        head = f"WeldReliability({self.problem.site.name!r}: β = {self.metrics['beta']:.2f} over {years} years)"
        return "\n  Caveat: ".join([head, *self.caveats])


def assess_weld(
    problem: WeldFatigueProblem, simulate: Callable[[SimulationPlan], WeldSimulations], progress: Callback = silent
) -> WeldReliability:
    """Fit surrogates of a weld's damage, average them over the climate, and find β for each year.

    Parameters
    ----------
    problem : the site, the turbine, the S-N curve and the settings
    simulate : runs a plan, and returns the conditions and the weld's yearly damage of each simulation
    progress : called with each step
    """
    settings, training = problem.settings, simulate(problem.training_plan())
    progress(Step("Fitting", 0))
    model = DamageModel(training, problem.curve, {"kernel": settings.kernel})
    plan = problem.validation_plan()
    validation = model.validate(simulate(plan)) if plan else None
    progress(Step("Integrating over the climate", 0))
    conditions = problem.climate.sample(settings.integration_points, settings.rng("integration"))
    lifetime = model.integrate(conditions, settings.rng("bootstrap"))

    variables: dict[str, Distribution] = {"X_GP": Normal(lifetime.bias, max(lifetime.bias_std, 1e-6))}
    for name, keys in DEFAULT_VARIABLES.items():
        parameters = dict(keys)
        variables[name] = make_distribution(parameters.pop("distribution"), **parameters)
    variables |= problem.variables
    if not variables["X_delta"].std:  # the limit is integrated over, which needs some spread
        variables["X_delta"] = Normal(variables["X_delta"].mean, 1e-3 * variables["X_delta"].mean)
    yearly_damage = partial(uncertain_damage, lifetime.by_slope, model.curve)
    by_year = accumulating_damage(yearly_damage, "X_delta", JointModel(variables), settings.rng("reliability"))
    kept = select(conditions, np.arange(min(_N_KEPT, settings.integration_points)))
    return WeldReliability(problem, training, model, validation, kept, lifetime, variables, by_year)
