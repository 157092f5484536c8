"""What a monopile study came to: its metrics, what governs, its verdict and its caveats."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from experiments.kinds.monopile.problem import Problem, first_frequencies
from rbdo.arrays import Array
from rbdo.design.monopile.checks import MODES, SHORTEST_EMBEDMENT, SITUATIONS
from rbdo.design.monopile.reliability import HIGHEST_BETA, Assessment
from rbdo.design.monopile.sizing import TOLERANCE, Result, all_margins, unmet
from rbdo.loads import validity
from rbdo.reliability.index import ALLOWED_SHORTFALL, pf_of
from rbdo.structure.beam import ApparentFixity
from rbdo.structure.foundation import equivalent_fixity
from rbdo.structure.geometry import Cans

CAN_KINDS = ("fatigue", *MODES)
KINDS = (*CAN_KINDS, "lateral_capacity")
_ACTIVE = 0.025  # a margin that rounding alone can leave
_WIDEST_TESTED_PILE = 8.0


def by_kind(values: Array) -> dict[str, Array]:
    """Values for each limit state, as a row over the cans for each kind."""
    return dict(zip(KINDS, [*values[:-1].reshape(len(CAN_KINDS), -1), values[-1:]], strict=True))


@dataclass(frozen=True)
class Outcome:
    """`campaigns` are the sizes of the sets of simulations, the last being the check."""

    problem: Problem
    result: Result
    campaigns: list[int]

    @property
    def verified(self) -> Assessment:
        return self.result.verified

    @property
    def cans(self) -> Cans:
        return self.verified.cans

    @property
    def governing(self) -> str:
        return self.problem.pile.limit_states[self.verified.betas.argmin()]

    @property
    def beta(self) -> float:
        return float(self.verified.betas.min())

    @property
    def standard_error(self) -> float:
        return float(self.verified.standard_errors[self.verified.betas.argmin()])

    @property
    def embedded_length(self) -> float:
        return float(self.cans.length[0, : self.problem.pile.beam.n_buried].sum())

    @cached_property
    def fixity(self) -> ApparentFixity:
        return equivalent_fixity(self.problem.pile.beam, self.cans)

    def mass(self, cans: Cans) -> float:
        return float(self.problem.pile.beam.steel.density * cans.volume.sum())

    @cached_property
    def active(self) -> list[str]:
        """The deterministic constraints and bounds that hold the whole design."""
        requirements, space, cans = self.verified.effects.requirements(), self.problem.space, self.cans
        names = [name for name, margins in requirements.items() if margins.min() < _ACTIVE and "step" not in name]
        if space:
            reached = {
                "largest diameter": cans.diameter.max() / space.diameter_bounds[1],
                "thickest wall": cans.thickness.max() / space.thickness_bounds[1],
                "thinnest wall": space.thickness_bounds[0] / cans.thickness.min(),
                "longest embedded length": self.embedded_length / space.embedded_bounds[1],
                "shortest embedded length": space.embedded_bounds[0] / self.embedded_length,
            }
            names += [name for name, share in reached.items() if share > 0.995]
        return names

    @cached_property
    def governs_each_can(self) -> list[str]:
        """What has the least reserve. A weld counts for the thinner of its two cans."""
        study, design, walls = self.problem.study, self.result.predicted, self.cans.thickness[0]
        level = max(study.target_beta, design.betas.min()) if study.target_applies_to == "system" else study.target_beta
        reserves = by_kind(design.effects.margins()[0] if study.method == "deterministic" else design.reserves(level))
        needs, steps = design.effects.requirements(), np.diff(np.log(walls))
        at_top = reserves["fatigue"] + np.r_[np.maximum(-steps, 0), 0]
        at_foot = np.r_[np.inf, reserves["fatigue"][:-1] + np.maximum(steps, 0)]
        margins = {mode.replace("_", " "): reserves[mode] for mode in MODES} | {"fatigue": np.minimum(at_top, at_foot)}
        margins["D/t"] = needs["D/t"][0]
        margins["step in thickness"] = np.minimum(
            np.r_[needs["step up in thickness"][0], np.inf], np.r_[np.inf, needs["step down in thickness"][0]]
        )
        if space := self.problem.space:
            margins["thinnest wall"] = np.log(walls / space.thickness_bounds[0])
        table = np.array(list(margins.values()))
        idle = (table.min(axis=0) > 0.06 + 2 * study.plate_step / walls) & (space is not None)
        return [
            "stiffness" if spare else list(margins)[row] for row, spare in zip(table.argmin(axis=0), idle, strict=True)
        ]

    def metrics(self) -> dict[str, float]:
        pile, result, effects = self.problem.pile, self.result, self.verified.effects
        betas = {"beta": result.predicted.betas.min(), "beta_verified": self.beta, "beta_annual": self.beta}
        betas |= {"beta_system": self.verified.beta_system, "beta_lifetime.fatigue": self.verified.beta_lifetime}
        for prefix, assessment in (("beta", result.predicted), ("beta_verified", self.verified)):
            betas |= {f"{prefix}.{kind}": values.min() for kind, values in by_kind(assessment.betas).items()}
        betas |= {f"beta.{name}": value for name, value in zip(pile.limit_states, result.predicted.betas, strict=True)}
        metrics = betas | {name.replace("beta", "pf", 1): pf_of(value) for name, value in betas.items()}
        mass, initial, masses = (
            self.mass(self.cans),
            self.mass(self.problem.initial),
            pile.beam.steel.density * self.cans.volume[0],
        )
        if result.by_factors:
            metrics["partial_factors.mass_kg"] = self.mass(result.by_factors.cans)
            metrics["partial_factors.constraint_violation"] = max(0, -all_margins(result.by_factors.effects).min())
            metrics["partial_factors.beta"] = result.by_factors.betas.min()
            metrics["partial_factors.beta_system"] = result.by_factors.beta_system
        for name, loads in zip(SITUATIONS, effects.loads[0], strict=True):
            metrics[f"mudline_moment_50_years.{name}"] = loads[pile.beam.n_buried - 1]
        return metrics | {
            "beta_verified_error": self.standard_error,
            "pf_cov": self.standard_error * stats.norm.pdf(self.beta) / pf_of(self.beta),
            "mass_kg": mass,
            "tower_mass_kg": masses[pile.in_tower].sum(),
            "pile_mass_kg": masses[~pile.in_tower].sum(),
            "unrounded_mass_kg": self.mass(result.unrounded or self.cans),
            "mass_ratio": mass / initial,
            "initial_mass_kg": initial,
            "initial_mass_ratio": 1.0,
            "first_frequency_hz": effects.frequencies[0, 0],
            "initial_first_frequency_hz": first_frequencies(pile.beam, self.problem.initial)[0],
            "pile_diameter": self.cans.diameter[0, pile.beam.n_buried],
            "embedded_length": self.embedded_length,
            "platform_elevation": pile.rules.platform,
            "tilt_deg": effects.tilts.max(),
            "max_diameter_over_thickness": (self.cans.diameter[:, :-1] / self.cans.thickness).max(),
            "constraint_violation": max(0, -min(each.min() for each in effects.requirements().values())),
            "fixity_length": self.fixity.length,
            "fixity_bending_stiffness": self.fixity.bending_stiffness,
            "reduction_error": self.verified.reduction_error,
            "n_calls": sum(self.campaigns[:-1]),
            "n_calls_verification": self.campaigns[-1],
            "n_corrections": result.n_corrections,
        }

    def verdict(self) -> tuple[str, bool]:
        """A few sentences, and whether they are an answer."""
        study, target, broken = self.problem.study, self.problem.study.target_beta, unmet(self.verified)
        mass, system = f"{self.mass(self.cans) / 1e3:,.0f} t", study.target_applies_to == "system"
        checked = f"an annual β of {self.beta:.2f} ± {self.standard_error:.2f}, in {self.governing}"
        checked += f", and {self.verified.beta_system:.2f} as a system" * system
        reached = self.verified.beta_system if system else self.beta
        standing = f"{'meets' if reached >= target else 'misses'} the target of {target:g}"
        if self.verified.effects.spectra.lowest_damping() <= 0:
            return "The rotor gives a first mode negative damping, so this structure has no steady response.", False
        if study.method == "assess":
            return f"The structure weighs {mass}. It has {checked}, and so {standing}.", True
        if not self.result.converged:
            goal = (
                self.verified.effects.margins()[0] < -0.05
                if study.method == "deterministic"
                else self.verified.betas < target - 0.2
            )
            failing = [*(kind.replace("_", " ") for kind, short in by_kind(goal).items() if short.any()), *broken]
            if not failing:
                return f"The search did not converge, so its {mass} are no optimum. Raise solver.max_rounds.", False
            window = "{:.3f} to {:.3f} Hz".format(*self.problem.pile.rules.frequency_window)
            return (
                f"No design was found that meets all constraints. The nearest weighs {mass}, has a first frequency of "
                f"{self.verified.effects.frequencies[0, 0]:.3f} Hz for a window of {window}, and fails: "
                f"{', '.join(failing)}. It is held by: {', '.join(self.active) or 'no bound'}. Ease one of these."
            ), False
        if study.method == "deterministic":
            return f"With partial factors the lightest design weighs {mass}. It has {checked}, and so {standing}.", True
        if reached < target - ALLOWED_SHORTFALL:
            return f"The design of {mass} fails its check, with {checked}. Raise verification.max_simulations.", False
        verdict = (
            f"The lightest design for an annual β of {target:g} weighs {mass}. Fresh simulations give it {checked}."
        )
        if reached > target + 0.25:
            verdict += f" It is safer than asked, because this governs: {', '.join(self.active) or 'the plate sizes'}."
        return verdict, True

    def caveats(self) -> list[str]:
        study, verified, turbine = self.problem.study, self.verified, self.problem.pile.climate.climate.turbine
        reached = verified.beta_system if study.target_applies_to == "system" else self.beta
        diameter, frequency = self.cans.diameter[0, self.problem.pile.beam.n_buried], verified.effects.frequencies[0, 0]
        broken = [name for name, margins in verified.effects.requirements().items() if margins.min() < -5 * TOLERANCE]
        findings = {
            f"The verified β, {reached:.3f}, is below the target of {study.target_beta:g}; its standard error is "
            f"{self.standard_error:.3f}.": reached < study.target_beta,
            f"The standard error of β is {self.standard_error:.2f}, where {study.verification.standard_error:g} was "
            "asked. Raise "
            "verification.max_simulations.": self.standard_error > 1.5 * study.verification.standard_error,
            f"The design breaks these limits: {', '.join(broken)}.": bool(broken),
            f"The weighted cases miss the whole climate by up to {verified.reduction_error:.0%} in stress. Raise "
            "fatigue.cases.": verified.reduction_error > 0.05,
            f"The pile is {diameter:.1f} m wide and {self.embedded_length / diameter:.1f} diameters deep. The p-y "
            "curves come from slender piles, so check it with a soil model for wide "
            "ones.": diameter > _WIDEST_TESTED_PILE or self.embedded_length < 0.99 * SHORTEST_EMBEDMENT * diameter,
            f"β is known only to be {HIGHEST_BETA:g} or more in size.": abs(self.beta) >= HIGHEST_BETA,
            "The design with partial factors did not converge, and is left out.": study.method == "factorized"
            and self.result.converged
            and self.result.by_factors is None,
        }
        dynamics = validity.dynamics_caveats(frequency, verified.effects.spectra.lowest_damping())
        return [
            *(text for text, holds in findings.items() if holds),
            *validity.resonance_caveats(turbine, frequency),
            *dynamics,
        ]
