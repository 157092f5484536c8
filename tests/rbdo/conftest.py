import pytest

from rbdo.design.load_cases.cases import LoadCase
from rbdo.environment.waves import Sea
from rbdo.environment.wind import Wind
from rbdo.loads.morison import Hydrodynamics
from rbdo.loads.simulation import Simulator
from rbdo.structure.beam import Beam
from rbdo.structure.monopile import load_structure
from rbdo.turbine.definition import load_turbine


@pytest.fixture(scope="session")
def oc3():
    """The paper's beam."""
    return Beam(load_structure("oc3"), load_turbine("nrel-5mw").rotor_nacelle, 0.07735, gravity_softening=False)


@pytest.fixture(scope="session")
def cases():
    return [
        LoadCase("fatigue", Wind(12, 0.146), Sea(1.57, 5.79), 0.6),
        LoadCase("fatigue", Wind(18, 0.136), Sea(2.56, 7.0, misalignment_deg=40), 0.4),
        LoadCase("ultimate", Wind(18, 0.2), Sea(5.0, 9.0, current_speed=0.6)),
    ]


@pytest.fixture(scope="session")
def simulator(oc3):
    """For the paper's loads."""
    waves = Hydrodynamics(2.0, 0.8, "wheeler")
    return Simulator(load_turbine("nrel-5mw"), oc3.structure, waves, tower_drag_coefficient=0, duration=120.0)
