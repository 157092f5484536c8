"""β at a site beside β in the turbine's IEC class."""

import numpy as np

from experiments.kinds.calibration.factors import build_situation
from experiments.kinds.calibration.job import CalibrationJob
from experiments.kinds.calibration.schema import SituationKeys
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report, Section, Table
from experiments.report.plotting import plot
from rbdo.environment.turbulence import REFERENCE_INTENSITIES, REFERENCE_SPEEDS
from rbdo.errors import InputError
from rbdo.plotting import BLUE, RED
from rbdo.reliability.index import pf_of
from rbdo.standards.factors import calibrate
from rbdo.standards.suitability import load_ratios
from rbdo.turbine.definition import load_turbine

_SITUATIONS = {
    "fatigue": {"fatigue": True},
    "operating": {},
    "parked": {"variable_sets": ["probwind-parked", "probwind-steel"]},
}


class SuitabilityJob(CalibrationJob):
    def prepare(self) -> None:
        if self.study.site is None or "wind_speed" not in self.study.site.model.variables:
            raise InputError('suitability needs a site with wind, such as site = "german-bight".')
        self.site = self.study.site.model
        self.caveats = [each for each in [self.site.record_caveat(50)] if each]
        if "wind_speed_std" not in self.site.variables:
            self.caveats.append(
                f"{self.site.name} has no measured turbulence, so its reference intensity of "
                f"{self.site.reference_intensity:g} is assumed."
            )

    def run(self, tracked: TrackedRun) -> Report:
        keys, name = self.keys, f"{self.keys.wind_class}{self.keys.turbulence_class}"
        ratios = load_ratios(
            self.site,
            load_turbine("nrel-5mw"),
            REFERENCE_SPEEDS[keys.wind_class],
            REFERENCE_INTENSITIES[keys.turbulence_class],
        )
        ratios |= keys.load_ratios
        situations = {
            key: build_situation(SituationKeys.model_validate(given), 25) for key, given in _SITUATIONS.items()
        }
        betas = {key: each.beta(calibrate([each], keys.class_beta) / ratios[key]) for key, each in situations.items()}
        worst = min(betas, key=betas.__getitem__)
        suits = betas[worst] >= keys.class_beta - 1e-3
        metrics = {"beta": betas[worst], "pf": pf_of(betas[worst]), "beta_class": keys.class_beta, "suitable": suits}
        tracked.recorder.log_metrics(
            metrics
            | {
                f"{prefix}.{key}": value
                for prefix, row in (("beta", betas), ("load_ratio", ratios))
                for key, value in row.items()
            }
        )
        tracked.define_beta("1 year", betas, worst)
        with plot(height=2.6) as page:
            page.axes[0].barh(
                list(betas),
                np.clip(list(betas.values()), 0, 8),
                color=[BLUE if each >= keys.class_beta - 1e-3 else RED for each in betas.values()],
            )
            page.axes[0].axvline(keys.class_beta, color="k", ls="--")
            page.axes[0].set_xlabel("Annual β at the site")
            figure = page.figure("suitability", f"The line is β in class {name}.")
        verdict = (
            f"By its wind, {self.site.name} {'suits' if suits else 'does not suit'} a turbine of class {name}. The "
            f"lowest annual β is {betas[worst]:.2f}, for the {worst} load, against {keys.class_beta:g} in the class."
        )
        table = Table(
            ["Limit state", "Site over class", "β at the site"],
            [[key, f"{ratios[key]:.3f}", f"{betas[key]:.2f}"] for key in betas],
        )
        notes = [
            "The turbine just reaches the class's β there, and has ProbWind's uncertainties at both places. Waves and "
            "wakes are left out.",
            "Unless load_ratios gives them: damage goes as the fifth power of the wind's deviation while the rotor "
            "runs, the operating extreme as the rated wind plus three rare deviations, and the parked one as the "
            "square of the 50-year wind.",
        ]
        return Report(
            f"Site suitability: {self.study.name}",
            verdict,
            True,
            {},
            [Section("Result", [table, figure]), Section("Assumptions", [notes])],
        )
