import numpy as np
import pytest
from scipy.integrate import trapezoid

from rbdo.environment.waves import Sea, generate_kinematics, wave_number
from rbdo.loads.morison import Hydrodynamics, morison_loads

NODES, DEPTH, OMEGA = np.array([-20.0, -10.0, 0.0, 10.0, 20.0]), 20.0, 2 * np.pi / 10
K = float(wave_number(OMEGA, DEPTH))


def force_and_moment(sea, stretching):
    """About the mudline, on a tube 1 m wide, as (inertia or drag, time); and the kinematics."""
    kinematics = generate_kinematics(sea, DEPTH, 10.0, 200, np.random.default_rng(0))
    loads = morison_loads(kinematics, NODES, Hydrodynamics(2.0, 1.0, stretching)).reshape(-1, 2, 2, 2, 200)
    heights = np.array([NODES[e : e + 2] + DEPTH for e in range(len(loads))])
    moment = np.einsum("en,ekns->ks", heights, loads[:, :, :, 0]) + loads[:, :, :, 1].sum(axis=(0, 2))
    return loads[:, :, :, 0].sum(axis=(0, 2)), moment, kinematics


def test_regular_wave_loads_match_airy_theory():
    force, moment, _ = force_and_moment(Sea(4.0, 10.0, regular=True), "none")
    inertia, kd = 1027 * 2 * np.pi / 4 * 2 * OMEGA**2 / K, K * DEPTH
    drag = 1027 / 2 * (2 * OMEGA / np.sinh(kd)) ** 2 * (np.sinh(2 * kd) / (4 * K) + DEPTH / 2)
    assert force.max(axis=1) == pytest.approx([inertia, drag], rel=3e-3)
    assert moment[0].max() == pytest.approx(inertia * (DEPTH - np.tanh(kd / 2) / K), rel=3e-3)


def test_current_drag_follows_the_power_law():
    force, _, _ = force_and_moment(Sea(current_speed=1.5), "none")
    assert force[1] == pytest.approx(1027 / 2 * 1.5**2 * DEPTH * 7 / 9, rel=0.05)


@pytest.mark.parametrize("stretching", ["wheeler", "vertical"])
def test_stretched_drag_equals_a_fine_integration(stretching):
    _, moment, kinematics = force_and_moment(Sea(6.0, 10.0, regular=True), stretching)
    for step in (kinematics.elevation.argmax(), kinematics.elevation.argmin()):
        surface = kinematics.elevation[step]
        height = np.linspace(0, DEPTH + surface, 2000)
        level = height * DEPTH / (DEPTH + surface) if stretching == "wheeler" else np.minimum(height, DEPTH)
        speed = surface * OMEGA * np.cosh(K * level) / np.sinh(K * DEPTH)
        assert moment[1, step] == pytest.approx(trapezoid(1027 / 2 * speed * abs(speed) * height, height), rel=4e-3)
