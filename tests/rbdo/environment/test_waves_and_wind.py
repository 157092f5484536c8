import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbdo.environment.waves import Sea, diffraction_factor, generate_kinematics, wave_number
from rbdo.environment.wind import extreme_turbulence, generate_turbulence, kaimal_spectrum, normal_turbulence


@given(st.floats(0.01, 10), st.floats(1, 500))
def test_wave_number_solves_the_dispersion_relation(omega, depth):
    k = wave_number(omega, depth)
    assert 9.80665 * k * np.tanh(k * depth) == pytest.approx(omega**2, rel=1e-10)


def test_jonswap_has_its_height_and_the_published_period_ratio():
    elevation = generate_kinematics(Sea(3.0, 10.0), 30, 600, 3000, np.random.default_rng(0)).elevation
    power, frequency = np.abs(np.fft.rfft(elevation)) ** 2, np.fft.rfftfreq(3000, 0.2)
    assert 4 * elevation.std() == pytest.approx(3.0)
    # DNV-RP-C205: Tp = 1.1986 T1 for γ = 3.3.
    assert 10 * (power @ frequency) / power.sum() == pytest.approx(1.1986, rel=0.01)


def test_a_second_order_regular_wave_is_stokess():
    depth, amplitude, omega = 20.0, 2.0, 2 * np.pi / 10
    sea = Sea(2 * amplitude, 10.0, regular=True)
    motion = generate_kinematics(sea, depth, 100, 500, np.random.default_rng(0), second_order=True)
    k = wave_number(omega, depth)
    surface = k * amplitude**2 / 4 * np.cosh(k * depth) * (2 + np.cosh(2 * k * depth)) / np.sinh(k * depth) ** 3
    speed = 0.75 * amplitude**2 * omega * k * np.cosh(2 * k * (motion.levels + depth)) / np.sinh(k * depth) ** 4
    elevation, velocity = np.fft.rfft(motion.elevation) / 250, np.fft.rfft(motion.velocity) / 250
    in_phase = (abs(elevation[10]) / elevation[10]) ** 2
    assert elevation[20] * in_phase == pytest.approx(surface)
    assert velocity[:, 20] * in_phase == pytest.approx(speed)


def test_groups_of_high_waves_push_the_mean_level_down():
    # The set-down of Longuet-Higgins and Stewart, for a narrow band.
    sea, depth = Sea(2.0, 9.0, peak_enhancement=20), 25.0
    first, second = (
        generate_kinematics(sea, depth, 3000, 9000, np.random.default_rng(0), second_order=order).elevation
        for order in (False, True)
    )
    bound, squared = (np.fft.rfft(series)[1:25] for series in (second - first, 2 * first**2))
    k = wave_number(2 * np.pi / 9, depth)
    n = 0.5 + k * depth / np.sinh(2 * k * depth)
    expected = -9.80665 / 2 * (2 * n - 0.5) / (9.80665 * depth - (n * 2 * np.pi / 9 / k) ** 2)
    assert np.vdot(squared, bound).real / np.vdot(squared, squared).real == pytest.approx(expected, rel=0.15)


def test_diffraction_vanishes_for_long_waves_and_matches_maccamy_and_fuchs():
    assert diffraction_factor(np.array(1e-3), 2.0) == pytest.approx(1, abs=1e-4)
    # From tables of Bessel functions at ka = 1: J1' = 0.32515 and Y1' = 0.86947.
    assert diffraction_factor(np.array(1.0), 2.0) == pytest.approx(2 / np.pi / (0.86947 + 0.32515j), rel=1e-4)


def test_iec_turbulence_models():
    # Class IB at 15 m/s, by hand from IEC 61400-1.
    assert 15 * normal_turbulence(15, 0.14) == pytest.approx(2.359)
    assert 15 * extreme_turbulence(15, 0.14, 10) == pytest.approx(3.3645, abs=1e-4)


def test_wind_has_the_hub_deviation_and_the_coherence_of_the_standard():
    fields = [generate_turbulence(12, 90, 63, 600, np.random.default_rng(seed), 5.0) for seed in range(12)]
    assert [field.hub.std() for field in fields] == pytest.approx([1] * 12, abs=0.005)
    band, frequency = slice(12, 48), np.arange(12, 48) / 600
    hub = np.abs(np.fft.rfft(fields[0].hub)[band]) ** 2
    kaimal = kaimal_spectrum(frequency, 12, 340.2)
    assert hub / hub.sum() == pytest.approx(kaimal / kaimal.sum(), rel=0.03)
    # The disc's mean keeps the coherence's average over all pairs of its points.
    rng = np.random.default_rng(0)
    a, b = 63 * np.sqrt(rng.random((2, 20_000))) * np.exp(2j * np.pi * rng.random((2, 20_000)))
    admittance = np.exp(-12 * np.hypot(frequency / 12, 0.12 / 340.2)[:, None] * abs(a - b)).mean(axis=1)
    disc = np.mean([np.abs(np.fft.rfft(field.over_disc)[band]) ** 2 for field in fields], axis=0)
    assert (disc / hub / admittance).mean() == pytest.approx(1, abs=0.1)
