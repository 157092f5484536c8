"""Infers a distribution from observations, and records it for other studies."""

import numpy as np

from experiments.kinds import Estimate, Job
from experiments.kinds.inference.report import build_report
from experiments.kinds.inference.schema import InferenceStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.study.variables import PREDICTIVE, predictive_to_json
from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.formats.tables import read_table
from rbdo.formats.units import any_si_factor
from rbdo.probability.inference import methods
from rbdo.probability.inference.conjugate import Prior
from rbdo.probability.inference.observations import Observations
from rbdo.probability.inference.posterior import BayesModel, by_mcmc, on_grid
from rbdo.probability.joint import JointModel
from rbdo.progress import Step


class InferenceJob(Job):
    study: InferenceStudy

    def __init__(self, study: InferenceStudy) -> None:
        self.study, self.settings, self.caveats = study, study.settings(), study.caveats()
        self.table = read_table(study.data, study.decimal_mark) if study.data else None
        self.priors = JointModel({name: variable.conditional() for name, variable in study.variables.items()})
        # The other methods are quick, and so show bad data before any run is made.
        self.prepared = self._bayes_model() if study.likelihood else self._infer_at_once()

    def _column(self, key: str, source: list | str) -> Array:
        if not isinstance(source, str):
            return np.array(source, float)
        if self.table is None:
            raise InputError(f"{key} names a column, but there is no table. Give data, or a list of numbers.")
        if key == "censored" and not self.table.is_numeric(source):
            return self.table.flags(source).astype(float)
        unit = self.table.unit(source)
        if (factor := any_si_factor(unit)) != 1:
            treatment = "converted to SI units" if factor else "taken as it stands"
            self.caveats = [*self.caveats, f"Column {source} is in {unit}, and is {treatment}."]
        return self.table.numbers(source) * (factor or 1)

    def _observations(self) -> Observations:
        study, table, source = self.study, self.table, self.study.observations
        if source is None and table is not None:
            taken = {table.index(name) for name in (study.censored, study.predictions) if isinstance(name, str)}
            numeric = [name for i, name in enumerate(table.headers) if i not in taken and table.is_numeric(name)]
            if len(numeric) != 1:
                raise InputError(
                    f"observations is missing. Name the column of {table.path.name} that holds them, out of "
                    f"{', '.join(table.headers[:20])}."
                )
            (source,) = numeric
        if not len(values := self._column("observations", source or [])):
            raise InputError("observations is empty, and so too few for any fit. Give some.")
        return Observations.of(values, None if study.censored is None else self._column("censored", study.censored))

    def _bayes_model(self) -> BayesModel:
        assert self.study.likelihood is not None
        likelihood, variables = self.study.likelihood.conditional(), self.study.variables
        covariates = {}
        for name in (name for name in likelihood.given if name not in variables):
            if self.table is None or not self.table.has(name):
                hint = suggest(name, variables)
                raise InputError(f"likelihood uses {name}, which is no variable and no column. {hint}")
            covariates[name] = self._column(name, name)
        observations = self._observations()
        observations.require(self.study.likelihood.distribution, fewest=0, scatter=False)
        return BayesModel(self.priors, likelihood, observations, covariates)

    def _infer_at_once(self) -> methods.Inference:
        study = self.study
        if study.method == "hierarchy":
            lognormal = [name for name, variable in study.variables.items() if variable.distribution == "lognormal"]
            observed = {name: np.array(values) for name, values in study.observed.items()}
            return methods.in_hierarchy(self.priors, observed, lognormal, self.settings)
        observations = self._observations()
        if study.predictions:
            predictions = self._column("predictions", study.predictions)
            return methods.of_model_error(observations.values, predictions, self.settings)
        if study.method == "predictive":
            return methods.in_closed_form(observations.values, self.settings, Prior(**dict(study.prior or {})))
        return methods.by_likelihood(observations, self.settings)

    def estimate(self) -> Estimate:
        seconds = 5.0 + (self.study.steps / 300 if self.study.method == "mcmc" else 0)
        return Estimate(f"{len(self.prepared.observations)} observations, by {self.study.method}", 0, seconds)

    def run(self, tracked: TrackedRun) -> Report:
        study, result = self.study, self.prepared
        tracked.progress(Step("Inferring", 0))
        if isinstance(result, BayesModel):
            rng = np.random.default_rng(study.seed)
            posterior = on_grid(result) if study.method == "grid" else by_mcmc(result, study.steps, study.walkers, rng)
            result = methods.from_posterior(posterior, self.settings)
        if result.distribution:
            tracked.recorder.log_artifact(PREDICTIVE, predictive_to_json(result.distribution))
        tracked.recorder.log_metrics(result.metrics)
        for caveat in result.caveats:
            tracked.warn(caveat)
        return build_report(study, result)
