"""Runs a fatigue study at one site and records it."""

import tomllib
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.campaigns.executor import Pool
from experiments.kinds import Estimate, Job
from experiments.kinds.campaign.job import CampaignJob
from experiments.kinds.fatigue.schema import FatigueStudy
from experiments.kinds.fatigue.simulations import Simulated, campaign_over, earlier_campaign
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.report.spreadsheet import to_csv
from experiments.study.schema import Origin, artifact_of
from rbdo.fatigue.curves import SN_CURVES
from rbdo.fatigue.lifetime import DamageModel, Lifetime, direct_sum, equivalent_range, uncertain_damage
from rbdo.probability.distributions import Distribution, Normal
from rbdo.probability.joint import JointModel
from rbdo.progress import Step
from rbdo.reliability.over_time import ByYear, accumulating_damage
from rbdo.surrogates import storage
from rbdo.surrogates.surrogate import Check
from rbdo.turbine.climate import Climate, Conditions, select
from rbdo.turbine.definition import load_turbine

_N_KEPT = 2**16  # conditions, for the report
_STRUCTURE_KEYS = ("turbine", "structure", "water_depth", "structural_damping")


@dataclass(frozen=True)
class Tested:
    """A model beside simulations that it never saw. `ratio` is of simulated to predicted lifetime equivalent range."""

    check: Check
    ratio: float

    @classmethod
    def of(cls, model: DamageModel, unseen: Simulated) -> "Tested":
        predicted = model.integrate(unseen.conditions, np.random.default_rng(0)).damage
        ratio = (direct_sum(unseen.conditions, unseen.damage) / predicted) ** (1 / model.curve.slope[1])
        return cls(model.check(unseen.conditions, unseen.damage), ratio)

    def scores(self) -> dict[str, float]:
        scores = {name: value for name, value in self.check.scores().items() if name != "damage_ratio"}
        return {**scores, "equivalent_load_ratio": self.ratio}


@dataclass(frozen=True)
class Findings:
    training: Simulated
    model: DamageModel
    conditions: Conditions  # the first of those that were integrated over
    lifetime: Lifetime
    variables: dict[str, Distribution]
    by_year: ByYear
    tested: Tested | None
    metrics: dict[str, float]


class FatigueJob(Job):
    study: FatigueStudy

    def __init__(self, study: FatigueStudy, origin: Origin) -> None:
        assert study.site is not None
        self.study, site = study, study.site.model
        site.require_whole()
        self.climate = Climate(site, load_turbine(study.turbine), study.availability)
        self.variables = {name: variable.build() for name, variable in study.variables.items()}
        self.source: Simulated | CampaignJob
        if study.campaign:
            record = origin.earlier_run(study.campaign, "campaign", ("campaign",))
            keys = tomllib.loads(artifact_of(record, "study.toml").read_text(encoding="utf-8"))
            # The structure is the campaign's, whatever this study says.
            self.study = study.model_copy(update={"campaign": record.run_id} | {k: keys[k] for k in _STRUCTURE_KEYS})
            self.source, self.earlier_runs = earlier_campaign(study, record, origin), {"campaign": record.run_id}
        else:
            self.source = campaign_over(study, origin, self.climate.design(study.points, self._rng(0)), study.seeds)
        self.validation = None
        if study.validation_points:
            conditions = self.climate.sample(study.validation_points, self._rng(1))
            self.validation = campaign_over(self.study, origin, conditions, study.validation_seeds)
        self.caveats = self.study.depth_caveats()
        if site.record_years is not None and site.record_years < 0.95:
            self.caveats.append(f"The record of {site.name} is shorter than a year, so it is not the site's climate.")

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, stream])

    def estimate(self) -> Estimate:
        parts = [job.estimate() for job in (self.source, self.validation) if isinstance(job, CampaignJob)]
        seconds = None if any(part.seconds is None for part in parts) else 10 + sum(p.seconds or 0 for p in parts)
        work = " and ".join([part.work for part in parts] or ["an earlier campaign"])
        return Estimate(work, sum(part.n_calls or 0 for part in parts), seconds)

    def run(self, tracked: TrackedRun) -> Report:
        with self.study.pool() as pool:
            return self.assess(tracked, pool)[0]

    def assess(self, tracked: TrackedRun, pool: Pool) -> tuple[Report, Findings]:
        from experiments.kinds.fatigue.report import build_report

        study, counts = self.study, Counter({"n_calls": 0, "n_cached": 0, "n_failed": 0})

        def simulate(job: CampaignJob, name: str) -> Simulated:
            results, execution = job.run_as_step(tracked, pool, name)
            counts.update({key: getattr(execution, key) for key in counts})
            return Simulated.of(results)

        training = self.source if isinstance(self.source, Simulated) else simulate(self.source, "training campaign")
        tracked.progress(Step("Fitting", 0))
        model = DamageModel(
            training.conditions, training.damage, SN_CURVES[study.weld.sn_curve], {"kernel": study.kernel}
        )
        tested = Tested.of(model, simulate(self.validation, "validation campaign")) if self.validation else None
        tracked.progress(Step("Integrating over the climate", 0))
        conditions = self.climate.sample(study.integration_points, self._rng(2))
        lifetime = model.integrate(conditions, self._rng(3))
        variables = {"X_GP": Normal(lifetime.bias[0], max(lifetime.bias[1], 1e-6)), **self.variables}
        if not variables["X_delta"].std:
            variables["X_delta"] = Normal(variables["X_delta"].mean, 1e-3 * variables["X_delta"].mean)
        by_year = accumulating_damage(
            lambda values: uncertain_damage(lifetime.by_slope, model.curve, values),
            "X_delta",
            JointModel(variables),
            self._rng(4),
        )
        metrics = {**counts, **self._metrics(model, conditions, lifetime, by_year)}
        metrics |= tested.scores() if tested else {"nrmse": model.left_out_nrmse()}
        kept = select(conditions, np.arange(min(_N_KEPT, study.integration_points)))
        findings = Findings(training, model, kept, lifetime, variables, by_year, tested, metrics)
        self._record(tracked, findings)
        tracked.progress(Step("Writing the report", 0))
        return build_report(study, findings), findings

    def _metrics(
        self, model: DamageModel, conditions: Conditions, lifetime: Lifetime, by_year: ByYear
    ) -> dict[str, float]:
        study, life = self.study, by_year.first(self.study.lifetime_years)
        assert life.cov is not None
        return {
            "beta": life.beta_cumulative[-1],
            "pf": life.cumulative[-1],
            "pf_cov": life.cov[-1],
            "beta_annual": life.beta_annual.min(),
            "pf_annual": life.annual.max(),
            "life_years": by_year.life(study.target_beta, study.target_period == "annual"),
            "damage": study.lifetime_years * lifetime.damage,
            "damage.steep": study.lifetime_years * lifetime.by_slope[0],
            "damage.flat": study.lifetime_years * lifetime.by_slope[1],
            "equivalent_range_mpa": float(equivalent_range(lifetime.damage, model.curve)),
            "idling_share": lifetime.share(conditions["idling"]),
            "extrapolated_share": lifetime.share(lifetime.outside),
            "surrogate_bias": lifetime.bias[0],
            "surrogate_std": lifetime.bias[1],
        }

    def _record(self, tracked: TrackedRun, findings: Findings) -> None:
        life, metrics = findings.by_year.first(self.study.lifetime_years), findings.metrics
        table = {
            "beta": life.beta_cumulative,
            "pf": life.cumulative,
            "beta_annual": life.beta_annual,
            "pf_annual": life.annual,
        }
        tracked.recorder.log_artifact("reliability.csv", to_csv(pd.DataFrame({"year": life.years, **table})))
        for year, cumulative, annual in zip(life.years, table["beta"], table["beta_annual"], strict=True):
            tracked.recorder.log_metrics({"beta": cumulative, "beta_in_year": annual}, int(year))
        tracked.recorder.log_metrics({name: value for name, value in metrics.items() if name != "beta"})
        tracked.define_beta(f"{self.study.lifetime_years} years", ["fatigue"])
        for idling, state in findings.model.states.items():
            for slope in ("whole", "flat"):
                name = f"surrogates/{'idling' if idling else 'operating'}-{slope}.json"
                tracked.recorder.log_artifact(name, storage.to_json(getattr(state, slope)))
        for idling in {False, True} - set(findings.model.states):
            if (findings.conditions["idling"] == idling).any():
                lacking, other = ("idling", "operating")[:: 1 if idling else -1]
                tracked.warn(
                    f"There are too few {lacking} cases, so the {other} ones stand in, and β may be far too high."
                )
        if metrics["extrapolated_share"] > 0.05:
            tracked.warn(
                f"{metrics['extrapolated_share']:.0%} of the damage comes from conditions outside the training range, "
                "where the surrogate extrapolates."
            )
        if abs(metrics["surrogate_bias"] - 1) + metrics["surrogate_std"] > 0.08:
            tracked.warn(
                "The surrogate's lifetime load is uncertain: simulated over predicted is "
                f"{metrics['surrogate_bias']:.3f} ± {metrics['surrogate_std']:.3f}. Raise points."
            )
        if metrics["pf_cov"] > 0.1:
            tracked.warn(f"The sampling lacks samples: pf has a coefficient of variation of {metrics['pf_cov']:.2g}.")
