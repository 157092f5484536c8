"""Published values are ProbWind's. Recomputed ones come from an independent quadrature of its equations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from rbdo.environment.gusts import Gust, annual_maximum_gust, extreme_gust, iec_gust
from rbdo.environment.turbulence import turbulence_distribution
from rbdo.errors import InputError
from rbdo.probability.distributions import Constant, Lognormal
from rbdo.probability.joint import JointModel, Parametric
from rbdo.reliability.analysis import analyse
from rbdo.reliability.over_time import correlated_years, failures_in_years
from rbdo.standards.factors import FactorCalibration, Situation, calibrate
from rbdo.standards.fragility import Fragility, PowerLaw, fit_fragility
from rbdo.standards.grid_loss import GridLossSettings, GustSettings, analyse_grid_loss, analyse_gusts
from rbdo.standards.propagation import PropagationSettings, propagate
from rbdo.standards.targets import Economy, SeismicSite, failure_by_year, target_with_reconstruction


def test_gusts_match_table_3_1():
    # Published as 3.5, 8.5 and 12.9 m/s.
    sizes = [extreme_gust(speed, 0.16, rate) for speed, rate in ((5, 1500), (15, 800), (25, 200))]
    assert sizes == approx([3.511, 8.473, 12.884], rel=2e-3)
    assert annual_maximum_gust(15, 0.16, 800).from_standard(stats.norm.ppf(0.98)) == approx(sizes[1], rel=2e-3)


def test_the_operating_gust_has_the_shape_of_iec_61400_1():
    assert Gust(10.0).speed(np.array([0, 10, 15.25, 20.5, 40])) == approx([0, 0, 7.4, 0, 0], abs=1e-9)


@pytest.mark.parametrize("model", ["lognormal", "weibull"])
def test_the_normal_turbulence_model_is_the_90_percent_quantile(model):
    assert turbulence_distribution(15.0, 0.14, model).from_standard(1.2816) == approx(0.14 * 16.85, rel=0.02)


def test_optimal_targets_match_recomputed_values():
    assert target_with_reconstruction().beta == approx(3.276, rel=2e-3)
    table = [target_with_reconstruction(10**-cost, loss).beta for cost in (1.5, 2.5, 3.5) for loss in (0.5, 2.5, 6.5)]
    assert table == approx([3.32, 3.53, 3.72, 3.88, 4.07, 4.24, 4.38, 4.56, 4.71], rel=2e-3)
    assert SeismicSite().target().beta == approx(3.0, abs=0.15)  # published, with the acceleration assumed
    assert target_with_reconstruction(safety_cost=1e-16).on_bound
    with pytest.raises(InputError, match="interest_rate"):
        target_with_reconstruction(interest_rate=-0.01)


@pytest.mark.parametrize(
    ("correlation", "expected"), [(0.5, [4.8342e-4, 4.6337e-4, 2.8808e-4]), (0.9, [4.8342e-4, 2.8308e-4, 4.4011e-5])]
)
def test_years_of_first_failure_match_recomputed_values(correlation, expected):
    years = correlated_years(3.3, correlation, 25)
    assert years.first_failure[[0, 1, 24]] == approx(expected, rel=2e-3)
    assert 1 - failures_in_years(3.3, correlation, 25)[0] == approx(years.cumulative[-1])


def test_failure_over_a_life_agrees_with_monte_carlo():
    rng, unit = np.random.default_rng(0), Lognormal(1, 0.3)
    resistance, loads = (unit.from_standard(rng.standard_normal(shape)) for shape in (200_000, (10, 200_000)))
    assert failure_by_year(unit, unit, 2.0, 10, "extreme").cumulative[-1] == approx(
        np.mean(2 * resistance < loads.max(axis=0)), rel=0.02
    )


@given(st.floats(-12, -2), st.floats(0.05, 0.4), st.floats(1.2, 4))
def test_the_closed_form_of_eq_2_6_equals_quadrature(slope, log_std, median):
    hazard, curve = PowerLaw(1.0, slope, 50), Fragility(median, log_std)
    direct = integrate.quad(lambda u: stats.norm.pdf(u) * hazard(median * np.exp(log_std * u)), -15, 15, epsabs=0)[0]
    assert [curve.closed_form_pf(hazard), curve.pf(hazard)] == approx([direct] * 2, rel=1e-6)
    assert Fragility(curve.required_median(hazard, 1e-4), log_std).pf(hazard) == approx(1e-4)


def test_a_fitted_fragility_recovers_its_curve():
    rng = np.random.default_rng(1)
    hs = rng.uniform(2, 12, 4000)
    curve = fit_fragility(hs, 3 * hs**2 * rng.lognormal(0, 0.2, 4000), Constant(300))
    assert (curve.median, curve.log_std) == approx((10, 0.1), rel=0.03)


def test_a_calibrated_factor_gives_its_target_in_a_reliability_analysis():
    joint = JointModel({"R": Lognormal(1, 0.08), "X": Lognormal(1, 0.12), "Q": Parametric("gumbel", mean=1, cov=0.2)})
    situation = Situation(lambda v: v["R"], lambda v: v["X"] * v["Q"], joint, {"R": 0.05, "Q": 0.98}, ["Q"])
    z = calibrate([situation], 3.7) * situation.unit_design
    assert analyse(lambda v: z * v["R"] - v["X"] * v["Q"], joint, "sorm").beta == approx(3.7, abs=0.02)


def test_a_lifetime_target_beyond_the_search_gets_a_caveat():
    # Over 500 independent years this load needs over 2.5 times the factor of one year, where the search ends.
    joint = JointModel({"R": Lognormal(1, 0.05), "Q": Lognormal(1, 2.0)})
    situation = Situation(lambda v: v["R"], lambda v: v["Q"], joint, {"Q": 0.98}, years=500)
    result = FactorCalibration({"storm": situation}, 2.0, "lifetime", Economy(years=500)).factors()
    assert result.beta < 1.5 and "storm: the factor lies on a bound" in result.caveats[0]


def campaign_of(load):
    """In place of a simulator: `load` gives the tower base moment from the table of simulations."""

    def campaign(cases, seeds, conditions, **options):
        table = (
            pd.DataFrame(cases).rename_axis("case").reset_index().merge(pd.Series(range(seeds), name="seed"), "cross")
        )
        return table.assign(tower_base_my_max=load(table), tower_base_my_min=0.0)

    return campaign


def test_grid_loss_takes_three_deviations_at_the_worst_wind_speed():
    campaign = campaign_of(lambda table: 100 - abs(table["wind_speed"] - 11) + 2 * table["seed"])
    metrics = analyse_grid_loss(GridLossSettings(seeds=3), campaign).metrics
    assert metrics == approx({"characteristic_load": 108, "design_load": 1.35 * 108, "governing_wind_speed": 11})


def test_a_load_in_proportion_to_the_gust_implies_the_ratio_of_the_factors():
    response = analyse_gusts(GustSettings(), 11.4, campaign_of(lambda table: table["gust_size"])).response
    assert response.implied_gust == approx(1.1 / 1.35 * iec_gust(11.4, 0.16))
    assert extreme_gust(11.4, 0.16, response.implied_event_rate) == approx(response.implied_gust)


def test_propagation_shares_the_variance_of_a_linear_load():
    wind = stats.truncweibull_min(2, 3 * np.sqrt(np.pi) / 20, 25 * np.sqrt(np.pi) / 20, scale=20 / np.sqrt(np.pi))
    campaign = campaign_of(lambda table: table["wind_speed"] + 60 * table["stiffness_factor"])
    metrics = propagate(PropagationSettings(points=30, outputs=("tower_base_my_max",)), campaign).metrics
    assert metrics["mean.tower_base_my_max"] == approx(wind.mean() + 60, rel=1e-3)
    assert metrics["sobol_first.tower_base_my_max.stiffness"] == approx(9 / (9 + wind.var()), abs=0.01)
