"""Infers a distribution from observations, and records it for other studies."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from experiments.kinds import Estimate, Job
from experiments.kinds.inference.schema import InferenceStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Block, Report, Table, number
from experiments.study.variables import PREDICTIVE, predictive_to_json
from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.formats.tables import read_table
from rbdo.formats.units import any_si_factor
from rbdo.probability.distributions import Distribution
from rbdo.probability.inference import conjugate, linear, posterior
from rbdo.probability.inference.likelihood import maximum_likelihood
from rbdo.probability.inference.observations import POSITIVE_FAMILIES, Observations
from rbdo.probability.joint import JointModel
from rbdo.probability.tabulated import Tabulated
from rbdo.progress import Step

_IMPOSSIBLE = 1e-3  # a probability of the evidence below which the model is in doubt
_CONFLICT = (
    "The priors find the evidence nearly impossible, so the result lies between two things that disagree. Check both."
)


@dataclass
class Findings:
    """`result` is what other studies take. `fitted` are curves to draw beside the observations."""

    method: str
    result: Distribution | None
    metrics: dict[str, float]
    blocks: list[Block] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    fitted: dict[str, Distribution] = field(default_factory=dict)
    failure: str | None = None
    posterior: "posterior.Posterior | None" = None


class InferenceJob(Job):
    study: InferenceStudy

    def __init__(self, study: InferenceStudy) -> None:
        self.study, self.caveats = study, []
        self.table = read_table(study.data, study.decimal_mark) if study.data else None
        self.priors = JointModel({name: each.conditional() for name, each in study.variables.items()})
        if study.method == "hierarchy":
            self.observations = Observations.of(
                np.array(study.observed.get(study.predict or next(iter(study.observed)), []))
            )
        else:
            self.observations = self._observations()
        # All but the chains are quick, and so show bad data before any run is made.
        self._model = self._bayes_model() if study.likelihood else None
        self._quick = None if self._model else getattr(self, f"_{study.method}")()

    def _column(self, key: str, given: list | str) -> Array:
        if not isinstance(given, str):
            return np.array(given, float)
        if self.table is None:
            raise InputError(f"{key} names a column, but there is no table. Give data, or a list of numbers.")
        if key == "censored" and not self.table.is_numeric(given):
            return self.table.flags(given).astype(float)
        factor, unit = any_si_factor(self.table.unit(given)), self.table.unit(given)
        if factor != 1:
            note = f"Column {given} is in {unit}, and is {'converted to SI units' if factor else 'taken as it stands'}."
            self.caveats = [*self.caveats, note]
        return self.table.numbers(given) * (factor or 1)

    def _observations(self) -> Observations:
        study, given = self.study, self.study.observations
        if given is None and self.table is not None:
            taken = {self.table.index(each) for each in (study.censored, study.predictions) if isinstance(each, str)}
            numeric = [
                name for i, name in enumerate(self.table.headers) if i not in taken and self.table.is_numeric(name)
            ]
            if len(numeric) != 1:
                raise InputError(
                    f"observations is missing. Name the column of {self.table.path.name} that holds them, out of "
                    f"{', '.join(self.table.headers[:20])}."
                )
            given = numeric[0]
        values = self._column("observations", given or [])
        others = {
            key: self._column(key, getattr(study, key))
            for key in ("censored", "predictions")
            if getattr(study, key) is not None
        }
        for key, column in others.items():
            if len(column) != len(values) or (key == "censored" and not set(column) <= {-1, 0, 1}):
                raise InputError(
                    f"{key} needs a value for each of the {len(values)} "
                    f"observations{': 0, 1 or -1' * (key == 'censored')}."
                )
        if not len(values):
            raise InputError("observations is empty, and so too few for any fit. Give some.")
        self._predictions = others.get("predictions", values)
        return Observations.of(values, others.get("censored"))

    def _bayes_model(self) -> posterior.BayesModel:
        assert self.study.likelihood is not None
        likelihood, study = self.study.likelihood.conditional(), self.study
        columns = [name for name in likelihood.given if name not in study.variables]
        for name in columns:
            if self.table is None or not self.table.has(name):
                raise InputError(
                    f"likelihood uses {name}, which is no variable and no column. {suggest(name, study.variables)}"
                )
        if not self.priors.dimension or not set(likelihood.given) & set(study.variables):
            raise InputError(
                "likelihood uses no random variable, so there is nothing to infer. Give priors under [variables]."
            )
        self.observations.require(self.study.likelihood.distribution, 0, False)
        model = posterior.BayesModel(
            self.priors, likelihood, self.observations, {name: self._column(name, name) for name in columns}
        )
        model.likeliest(1, np.random.default_rng(0))
        return model

    def _closed(self, found: conjugate.Predictive) -> Findings:
        prefix = "log_" * found.logarithmic
        metrics = {
            f"{prefix}location": found.mean,
            f"{prefix}scale": found.scale,
            "degrees_of_freedom": found.degrees_of_freedom,
        }
        shape = (
            f"Student's t with {found.degrees_of_freedom:g} degrees of freedom"
            if np.isfinite(found.degrees_of_freedom)
            else "normal"
        )
        method = (
            f"In closed form (ProbWind, section 4.2.1): {'its logarithm' if found.logarithmic else 'it'} is "
            f"{shape}, about {found.mean:.6g} with the scale {found.scale:.4g}."
        )
        caveats = [_CONFLICT] * bool(found.conflict < _IMPOSSIBLE)
        if found.degrees_of_freedom < 9:
            caveats.append(
                "With so few observations the tails are very heavy, and will rule a reliability study. Add tests, or "
                "a prior on the deviation."
            )
        return Findings(method, found.distribution(), metrics, [], caveats)

    def _predictive(self) -> Findings:
        study = self.study
        prior = conjugate.Prior(**dict(study.prior)) if study.prior else conjugate.Prior()
        return self._closed(
            conjugate.closed_form(self.observations.values, study.distribution == "lognormal", study.known_std, prior)
        )

    def _model_error(self) -> Findings:
        found = conjugate.model_error(self.observations.values, self._predictions)
        self.observations = Observations.of(self.observations.values / self._predictions)
        findings = self._closed(found.predictive)
        findings.metrics |= {"bias": found.bias, "model_cov": found.cov}
        findings.blocks.append(
            f"Test over prediction has the bias {found.bias:.3f} and a coefficient of variation of {found.cov:.3f}."
        )
        findings.caveats += [
            "Test over prediction changes with the prediction, so one factor does not describe the model's error."
        ] * bool(found.trend_p_value < 0.01)
        return findings

    def _likelihood(self) -> Findings:
        study, seen = self.study, self.observations
        possible = [
            name for name in study.families if name not in POSITIVE_FAMILIES or seen.values.min() > 0
        ] or study.families
        fits = sorted(
            (
                maximum_likelihood(name, seen)
                for name in dict.fromkeys([*filter(None, [study.distribution]), *possible])
            ),
            key=lambda fit: fit.aic,
        )
        best = next(fit for fit in fits if study.distribution in (None, fit.family))
        errors = np.sqrt(np.diag(best.covariance))
        metrics = {"log_likelihood": best.log_likelihood} | {f"aic.{fit.family}": fit.aic for fit in fits}
        for (name, value), error in zip(best.parameters.items(), errors, strict=True):
            metrics |= {f"parameter.{name}": value, f"parameter_std.{name}": error}
        metrics |= {"parameter_correlation": best.covariance[0, 1] / errors.prod()} if len(errors) > 1 else {}
        level = ndtri(study.characteristic)
        rows = [
            [
                fit.family,
                ", ".join(f"{key} = {value:.5g}" for key, value in fit.parameters.items()),
                f"{fit.aic - fits[0].aic:.1f}",
                number(float(fit.distribution.from_standard(level))),
            ]
            for fit in fits
        ]
        blocks: list[Block] = [
            Table(
                ["Family", "Parameters", "AIC above the best", "Quantile, with no statistical uncertainty"],
                rows,
                "A difference below 2 tells nothing.",
                [fits.index(best)],
            )
        ]
        blocks.append(
            Table(
                ["Parameter", "Estimate", "Deviation"],
                [
                    [key, number(value, 5), number(error, 3)]
                    for (key, value), error in zip(best.parameters.items(), errors, strict=True)
                ],
                "From the Hessian.",
            )
        )
        caveats = [
            "With fewer than 25 observations the Hessian understates the statistical uncertainty. Prefer a closed "
            "form, a grid or MCMC."
        ] * bool(int((seen.censored == 0).sum()) < 25)
        caveats += [f"{fits[0].family} fits clearly better than {best.family}."] * bool(best.aic > fits[0].aic + 6)
        if (
            not seen.censored.any()
            and stats.kstest(ndtr(best.distribution.to_standard(seen.values)), "uniform").pvalue < 0.01
        ):
            caveats.append(f"The {best.family} distribution does not fit the observations. Look at the plot.")
        failure = (
            "The Hessian is singular: the observations do not fix the parameters. Give more, or use priors."
            if best.singular
            else None
        )
        method = (
            f"By maximum likelihood, as {best.family}, with parameters that are asymptotically normal (ProbWind, "
            f"section 4.3)."
        )
        return Findings(
            method,
            None if failure else best.predictive(),
            metrics,
            blocks,
            caveats,
            {fit.family: fit.distribution for fit in fits[:3]},
            failure,
        )

    def _hierarchy(self) -> Findings:
        study = self.study
        for name in set(filter(None, [study.predict, *study.observed])) - set(self.priors.names):
            raise InputError(f"{name} is a constant, so it cannot be observed or predicted. Give it a deviation.")
        logged = [name for name, each in study.variables.items() if each.distribution == "lognormal"]
        found = linear.linear_posterior(
            self.priors, {name: np.array(values) for name, values in study.observed.items()}, logged
        )
        marginals, wanted = (
            {name: found.marginal(name) for name in found.names},
            study.predict or next(iter(study.observed)),
        )
        metrics = {
            f"posterior_{key}.{name}": getattr(each, key) for name, each in marginals.items() for key in ("mean", "std")
        }
        table = Table(
            ["Variable", "Mean", "Deviation"],
            [[name, number(each.mean, 5), number(each.std)] for name, each in marginals.items()],
            "After the observations.",
        )
        result = marginals[wanted] if marginals[wanted].std > 1e-6 * abs(marginals[wanted].mean) else None
        return Findings(
            f"Exact inference in a linear normal hierarchy, for {wanted} (ProbWind, section 4.2.2).",
            result,
            metrics,
            [table],
            [_CONFLICT] * bool(found.conflict < _IMPOSSIBLE),
        )

    def _sampled(self, model: posterior.BayesModel) -> Findings:
        study = self.study
        found = (
            posterior.on_grid(model)
            if study.method == "grid"
            else posterior.by_mcmc(model, study.steps, study.walkers, np.random.default_rng(study.seed))
        )
        metrics, rows, draws = dict(found.diagnostics), [], found.draws()
        for name, values in draws.items():
            mean = float(found.weights @ values)
            metrics |= {
                f"posterior_mean.{name}": mean,
                f"posterior_std.{name}": float(np.sqrt(found.weights @ (values - mean) ** 2)),
            }
            ends = np.quantile(values, [0.025, 0.975], weights=found.weights, method="inverted_cdf")
            rows.append([name, *(number(each, 5) for each in (mean, metrics[f"posterior_std.{name}"], *ends))])
        blocks: list[Block] = [
            Table(
                ["Parameter", "Mean", "Deviation", "2.5%", "97.5%"],
                rows,
                ", ".join(f"{key} = {value:.4g}" for key, value in found.diagnostics.items()),
            )
        ]
        result: Distribution | None = None
        if study.predict:
            levels = np.linspace(-3, 3, 25)
            result = Tabulated(
                levels, np.quantile(draws[study.predict], ndtr(levels), weights=found.weights, method="inverted_cdf")
            )
            blocks.append(f"The result is {study.predict} itself. Beyond three deviations its tails are extended.")
        elif set(model.covariates) <= set(study.predict_at):
            result = found.predictive(study.predict_at)
        else:
            blocks.append(
                f"Give predict_at values of {', '.join(model.covariates)}, for a distribution that other studies "
                f"can take."
            )
        method = (
            "On a grid (ProbWind, section 4.2.4)."
            if study.method == "grid"
            else "By MCMC with emcee (ProbWind, section 4.2.3)."
        )
        return Findings(
            method,
            None if found.failure else result,
            metrics,
            blocks,
            [_CONFLICT] * bool(found.distance > -ndtri(_IMPOSSIBLE / 2)),
            {},
            found.failure,
            found,
        )

    def estimate(self) -> Estimate:
        return Estimate(
            f"{len(self.observations)} observations, by {self.study.method}",
            0,
            5.0 + self.study.steps / 300 * (self.study.method == "mcmc"),
        )

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.inference.report import build_report

        tracked.progress(Step("Inferring", 0))
        findings = self._sampled(self._model) if self._model else self._quick
        assert findings is not None
        metrics = findings.metrics | {
            "n_observations": len(self.observations),
            "n_censored": int(np.count_nonzero(self.observations.censored)),
        }
        if result := findings.result:
            metrics |= {"mean": result.mean, "std": result.std, "median": float(result.from_standard(0.0))}
            metrics["characteristic_value"] = float(result.from_standard(ndtri(self.study.characteristic)))
            tracked.recorder.log_artifact(PREDICTIVE, predictive_to_json(result))
        tracked.recorder.log_metrics(metrics)
        for caveat in findings.caveats:
            tracked.warn(caveat)
        comparable = not (self._model and (self._model.covariates or self.study.predict))
        return build_report(
            self.study, findings, metrics, self.observations if comparable else Observations.of(np.zeros(0))
        )
