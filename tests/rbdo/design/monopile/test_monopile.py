from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm, qmc

from experiments.runner import prepare
from rbdo.design.monopile.checks import Ratios
from rbdo.design.monopile.reliability import Assessment, Uncertainty
from rbdo.design.monopile.sizing import Settings, Sizer, smooth_margins
from rbdo.loads.long_term import Damage
from rbdo.probability.distributions import Constant
from rbdo.structure.beam import Beam
from rbdo.structure.foundation import equivalent_fixity
from rbdo.structure.modes import natural_frequencies


@pytest.fixture(scope="module")
def problem():
    return prepare("monopile", {"site": "south-brittany", "geometry.can_length": 14, "soil": "clay-over-sand"}).problem


@pytest.fixture(scope="module")
def design(problem):
    sizer = Sizer(problem.pile, Uncertainty({name: each.build() for name, each in problem.study.variables.items()}))
    return sizer.assess(problem.initial, sizer.cases(0), Ratios.guess(problem.pile.n_cans))


def test_every_gradient_agrees_with_central_differences(problem, design):
    space, point = problem.space, problem.start + np.random.default_rng(0).normal(0, 0.02, len(problem.start))
    exact = smooth_margins(design, space.cans(point, stepped=True)).imag / 1e-30
    ahead, behind = (
        [smooth_margins(design, space.cans(point + side * step))[0] for step in np.eye(len(point))]
        for side in (1e-5, -1e-5)
    )
    assert exact == approx((np.array(ahead) - behind) / 2e-5, abs=2e-4)


def test_the_beam_on_springs_agrees_with_the_beam_on_its_fixity(problem, design):
    beam, cans = problem.pile.beam, problem.initial
    above = cans.above(beam.n_buried, replace(beam.steel, density=beam.outfitting * beam.steel.density))
    above = replace(above, added_mass=beam.carried_masses(cans)[beam.n_buried :])
    other = Beam(above, beam.top, added_mass_coefficient=1, fixity=equivalent_fixity(beam, cans))
    assert design.effects.frequencies[0] == approx(natural_frequencies(other)[:, 0], rel=0.015)


def test_the_weighted_cases_stand_for_the_climate(design):
    cases, site = design.effects.spectra.cases, design.pile.climate.climate.site
    assert design.reduction_error < 0.04
    assert cases.weight @ cases.conditions["hs"] == approx(
        site.sample(2**14, np.random.default_rng(0))["hs"].mean(), rel=0.02
    )
    assert cases.weight @ (cases.conditions["hs"] > site.return_value("hs", 50)) == approx(site.exceedance(50), rel=0.4)


def test_fatigue_beta_of_every_weld_agrees_with_sampling(design):
    pile, variables, rng = design.pile, design.uncertainty.variables, np.random.default_rng(0)
    stress, levels = pile.weld_stress(design.cans)[0][0], np.linspace(0.5, 2.2, 7)
    # Scaled so that all points of a weld have one nominal damage: the one that needs damping most must then govern.
    nominal = design.effects.damage.yearly
    even = 0.2 / 25 / nominal
    cases = design.effects.spectra.cases
    design = Assessment(pile, design.uncertainty, design.cans, cases, replace(design.ratios, damage=even), 600)

    def damage(*structure):
        return Damage(pile.spectra(design.cans, design.reduced, design.wave_loads, *structure), stress, pile.curves)

    def draw(name, n):
        return variables[name].from_standard(norm.ppf((rng.permutation(n) + rng.random(n)) / n))

    whole, failed, n = even * nominal / damage().yearly, np.zeros((2, pile.n_cans)), 10_000
    # Failures gather in soft soil with little damping, so the structures are sampled there and weighted.
    centre = np.array([-1.2, -0.5])
    points = norm.ppf(qmc.Sobol(2, seed=0).random(64), centre, 1.2)
    weights = (norm.pdf(points) / norm.pdf(points, centre, 1.2)).prod(axis=1) / len(points)
    for (soil, damping), weight in zip(points, weights, strict=True):
        each = damage(variables["soil_stiffness"].from_standard(soil), variables["damping"].from_standard(damping))
        logs = np.log([(whole * each.yearly_at(level)).max(axis=1) for level in levels])
        factor, tolerable = draw("X_W", n) * draw("X_SCF", n), draw("Delta", n) * 10 ** (0.4 + draw("log_K", n))
        life = tolerable / np.exp([np.interp(np.log(factor), np.log(levels), weld) for weld in logs.T])
        failed += weight * np.array([np.mean(life < 24, axis=1), np.mean(life < 25, axis=1)])
    sampled = (failed[1] - failed[0]) / (1 - failed[0])
    assert design.pf()[: pile.n_cans] == approx(sampled, rel=0.15)


def test_ultimate_beta_agrees_with_plain_monte_carlo(design):
    known = Uncertainty({**design.uncertainty.variables, "soil_stiffness": Constant(1.0), "damping": Constant(1.0)})
    design = Sizer(design.pile, known).assess(design.cans, design.effects.spectra.cases, design.ratios)
    variables, rng, n, pf = design.uncertainty.variables, np.random.default_rng(0), 400_000, 0
    shift, row = design.reserves(2.5)[-1], design.pile.beam.n_buried - 1
    for situation, name in enumerate(("X_site_operating", "X_site_parked")):
        extremes, fifty = design.effects.extremes[situation], design.effects.loads[0, situation]
        levels = np.linspace(0.3, 2.5, 60)
        below = [np.exp(-extremes.rates(level * fifty).sum(axis=0)[row]) for level in levels]
        load = np.exp(shift) * design.effects.bending[0, situation, -1] * np.interp(rng.random(n), below, levels)
        for each in (name, "X_aero", "X_dyn", "X_mat", "X_wind", "X_sim", "X_str"):
            load *= variables[each].from_standard(rng.standard_normal(n))
        pf += np.mean(load > variables["X_soil"].from_standard(rng.standard_normal(n)))
    assert pf == approx(6.21e-3, rel=0.08)


@pytest.mark.parametrize("years", [0.1, 50, 1e5])
def test_a_return_level_is_passed_once_in_its_period(design, years):
    for extremes in design.effects.extremes:
        assert extremes.rates(extremes.return_level(years)).sum(axis=0) == approx(1 / years, rel=1e-9)


def test_rounding_keeps_to_plate_sizes_and_steps(problem):
    rough = problem.start + np.random.default_rng(1).normal(0, 0.3, len(problem.start))
    walls = np.exp(problem.space.rounded(rough, 0.002, 1.25)[4:-1])
    assert walls / 0.002 == approx((walls / 0.002).round()) and (walls >= np.exp(rough[4:-1]) - 1e-5).all()
    assert np.abs(np.diff(np.log(walls))).max() <= np.log(1.25) + 1e-4


def test_rounds_that_step_to_and_fro_over_a_kink_settle_on_it():
    class Overshooting(Sizer):
        def assess(self, *arguments):
            return None

        def _solve(self, space, design, assessment, goal, reach, stage):
            return SimpleNamespace(design=design - reach * np.sign(design), violation=0.0, iterations=1)

    space = SimpleNamespace(cans=lambda design: SimpleNamespace(volume=np.exp(design)))
    design, converged = Overshooting(None, None, Settings(max_rounds=20)).optimise(
        space, np.full(4, 0.13), None, None, None, ""
    )
    assert converged and np.abs(design).max() < 0.005
