"""Optima are by quadrature of Cousin et al.'s equations, whose own tables carry sampling error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import fft, integrate, stats

from rbdo.errors import InputError
from rbdo.optimization.time_dependent.solve import solve
from rbdo.reliability.processes import Extreme, mean_excess
from rbdo.structure.oscillator import oscillator_moments
from scripts.benchmarks.problems_in_time import oscillator, simulate


def response_spectrum(omega, mass, stiffness, damping, time):
    load = time / np.sqrt(2 * np.pi) * np.exp(-((time * omega) ** 2) / 2)
    return load / ((stiffness - mass * omega**2) ** 2 + (damping * omega) ** 2)


@given(st.floats(1, 5), st.floats(20, 50), st.floats(0.5, 1.5), st.floats(0.8, 1.4))
def test_moments_equal_quadrature(mass, stiffness, damping, time):
    omega, found = np.linspace(0, 15, 60_001), oscillator_moments(*np.array([[mass], [stiffness], [damping], [time]]))
    for name, power in (("displacement_m0", 0), ("velocity_m0", 2), ("acceleration_m0", 4), ("acceleration_m2", 6)):
        spectrum = response_spectrum(omega, mass, stiffness, damping, time)
        assert found[name] == approx(2 * np.trapezoid(omega**power * spectrum, omega), rel=1e-5)


@given(st.floats(-2, 2), st.floats(0.1, 4), st.floats(0, 3))
def test_mean_excess_equals_quadrature(mean, variance, level):
    sides = (
        integrate.quad(lambda y, m=m: (y - level) * stats.norm.pdf(y, m, variance**0.5), level, 25)[0]
        for m in (mean, -mean)
    )
    assert mean_excess(mean, variance, level) == approx(sum(sides), rel=1e-5, abs=1e-9)


def test_limit_theorems_against_the_oscillator_in_time():
    point, seconds, n, rng = (5.0, 36.0, 1.0, 1.0), 21600, 2**17, np.random.default_rng(0)
    moments, omega = oscillator_moments(*np.array(point)[:, None]), 2 * np.pi * fft.rfftfreq(n, seconds / n)
    amplitude = n * np.sqrt(response_spectrum(omega, *point) * omega[1] / 2)
    maxima, wear, level = [], [], 2 * moments["acceleration_m0"][0] ** 0.5
    for _ in range(400):
        spectrum = amplitude * (rng.standard_normal(len(omega)) + 1j * rng.standard_normal(len(omega)))
        maxima.append(fft.irfft(omega * spectrum, 2 * n).max() * 2)
        wear.append(np.maximum(np.abs(fft.irfft(omega**2 * spectrum)) - level, 0).mean())
    values = {name: each[:, None] for name, each in moments.items()} | {"velocity_mean": 0.0}
    threshold = np.quantile(maxima, 0.8)
    predicted = -np.expm1(
        -np.exp(Extreme("velocity", threshold).log_terms(values, np.array([seconds]), threshold)).sum()
    )
    assert predicted == approx(0.2, abs=0.04)  # two standard errors of 400 records
    assert np.mean(wear) == approx(mean_excess(0, moments["acceleration_m0"][0], level), rel=0.02)


def test_the_first_oscillator_takes_few_calls():
    made = []
    found = solve(oscillator(1), lambda columns: made.append(len(columns["mass"])) or simulate(columns))
    assert list(found.design.values()) == approx([5, 35.98], abs=0.3) and not found.failure
    assert found.n_calls <= 50 and found.n_calls + found.n_calls_verification == sum(made)
    assert found.verified.pf.max() == approx(1e-4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ak_eco", "sora"])
def test_the_second_oscillator(method):
    assert solve(oscillator(2), simulate, method).cost == approx(1.1207, rel=0.003 if method == "ak_eco" else 0.01)


@pytest.mark.parametrize(
    "spoil",
    [lambda m: m | {"velocity_m0": -m["velocity_m0"]}, lambda m: m | {"velocity_m0": np.nan * m["velocity_m0"]}],
)
def test_bad_moments_are_named_with_their_state_and_point(spoil):
    with pytest.raises(InputError, match=r"velocity_m0.*state.*mass"):
        solve(oscillator(1), lambda columns: spoil(simulate(columns)))
