from dataclasses import dataclass, replace

import numpy as np
import pytest

from rbdo.design.load_cases.cases import LoadCase, realise
from rbdo.design.load_cases.effects import StructureModel
from rbdo.design.load_cases.limit_states import LIMIT_STATES
from rbdo.design.load_cases.space import DesignSpace
from rbdo.design.load_cases.variables import FACTORS
from rbdo.environment.wind import Wind
from rbdo.loads.loading import Loading
from rbdo.soil.profile import Soil
from rbdo.structure.beam import ApparentFixity
from rbdo.turbine.impedance import rotor_impedance
from rbdo.turbine.imported import ImportedLoads

LEVELS = (0.9, 1.0, 1.1, 1.2)


def worst_error(model, design, factors={}):  # noqa: B006
    """Of the Jacobian against central differences, relative to each constraint's largest entry."""
    sizes = np.r_[design.diameter, design.thickness]

    def log_effects(x):
        return np.log(model.evaluate(design.resized(*x.reshape(2, -1)), factors).effects.joined())

    exact = model.evaluate(design, factors, differentiable=True).log_jacobian() * sizes
    differences = (
        np.column_stack([log_effects(sizes + h) - log_effects(sizes - h) for h in np.diag(1e-6 * sizes)]) / 2e-6
    )
    return (np.abs(exact - differences).max(axis=1) / np.abs(differences).max(axis=1)).max()


def test_these_cases_check_every_limit_state(cases):
    assert {case.limit_state for case in cases} == set(LIMIT_STATES)


@pytest.mark.parametrize("seed", [None, 1, 2, 3])
def test_gradients_equal_central_differences(oc3, cases, simulator, seed):
    model = StructureModel(oc3, cases, [[realise(simulator, case, [i], LEVELS)] for i, case in enumerate(cases)])
    space = DesignSpace.around(oc3.structure)
    design = oc3.structure if seed is None else space.design(space.random_variables(np.random.default_rng(seed)))
    assert worst_error(model, design) < 1e-4


def test_gradients_with_imported_loads_and_several_seeds(oc3, cases, simulator):
    loads = np.random.default_rng(0).standard_normal((5, 1501)).cumsum(axis=1) * [[1e4], [1e3], [1e3], [1e5], [1e5]]
    imported = [LoadCase(c.limit_state, c.wind, c.sea, c.probability, ImportedLoads(0.04, loads, [])) for c in cases]
    model = StructureModel(
        oc3, imported, [[realise(simulator, case, [i], LEVELS) for i in range(2)] for case in imported]
    )
    assert (
        worst_error(model, oc3.structure, dict(zip(FACTORS, np.linspace(0.9, 1.2, len(FACTORS)), strict=True))) < 1e-4
    )


@dataclass
class WithRotorImpedance:
    loading: Loading
    body: tuple

    def at(self, factor):
        return self.loading


@pytest.mark.parametrize(
    "foundation", [ApparentFixity(15.0, 1e12), Soil.load("clay-over-sand")], ids=["fixity", "soil"]
)
def test_gradients_with_the_simulators_physics(oc3, cases, simulator, foundation):
    beam = replace(
        oc3,
        structure=replace(oc3.structure.embedded(36), marine_growth=0.1, flooded=True),
        damping=0.005,
        second_mode_damping=0.01,
        gravity_softening=True,
        added_mass_coefficient=1.0,
        foundation=foundation,
    )
    realisations = []
    for case in cases:
        excitation = realise(simulator, case, [0], LEVELS)
        loading = excitation.at()
        impedances = rotor_impedance(simulator.turbine, Wind(case.wind.speed), "operating", 0.0, len(loading.axial))
        planes = tuple(replace(plane, impedance=z) for plane, z in zip(loading.planes, impedances, strict=True))
        realisations.append([WithRotorImpedance(Loading(planes, loading.axial), excitation.body)])
    assert worst_error(StructureModel(beam, cases, realisations), beam.structure) < 1e-4
