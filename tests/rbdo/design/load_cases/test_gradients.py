from dataclasses import dataclass, replace

import numpy as np
import pytest

from rbdo.design.load_cases.cases import LoadCase
from rbdo.design.load_cases.effects import LoadFactors, StructureModel
from rbdo.design.load_cases.space import DesignSpace
from rbdo.environment.wind import Wind
from rbdo.loads.loading import Loading
from rbdo.structure.beam import ApparentFixity
from rbdo.turbine.impedance import rotor_impedance
from rbdo.turbine.imported import ImportedLoads


def worst_error(model, design, factors=LoadFactors()):
    """Of the Jacobian against central differences, relative to each constraint's largest entry."""
    sizes = np.r_[design.diameter, design.thickness]

    def log_effects(x):
        return np.log(model.evaluate(*x.reshape(2, -1), factors).effects)

    exact = model.evaluate(design.diameter, design.thickness, factors, differentiable=True).log_jacobian() * sizes
    differences = (
        np.column_stack([log_effects(sizes + h) - log_effects(sizes - h) for h in np.diag(1e-6 * sizes)]) / 2e-6
    )
    return (np.abs(exact - differences).max(axis=1) / np.abs(differences).max(axis=1)).max()


@pytest.mark.parametrize("seed", [None, 1, 2, 3])
def test_gradients_equal_central_differences(oc3, cases, generator, seed):
    model = StructureModel(oc3, cases, [[generator.realise(case, [i])] for i, case in enumerate(cases)])
    space = DesignSpace.around(oc3.structure)
    design = oc3.structure if seed is None else space.design(space.random_variables(np.random.default_rng(seed)))
    assert worst_error(model, design) < 1e-4


def test_gradients_with_imported_loads_and_several_seeds(oc3, cases, generator):
    loads = np.random.default_rng(0).standard_normal((5, 1501)).cumsum(axis=1) * [[1e4], [1e3], [1e3], [1e5], [1e5]]
    imported = [LoadCase(c.limit_state, c.wind, c.sea, c.probability, ImportedLoads(0.04, loads, [])) for c in cases]
    model = StructureModel(oc3, imported, [[generator.realise(case, [i]) for i in range(2)] for case in imported])
    assert worst_error(model, oc3.structure, LoadFactors(0.9, 1.2, 1.1)) < 1e-4


@dataclass
class WithRotorImpedance:
    loading: Loading
    body: tuple

    def at(self, factor):
        return self.loading


def test_gradients_with_the_simulators_physics(oc3, cases, generator):
    beam = replace(
        oc3,
        damping=0.005,
        second_mode_damping=0.01,
        gravity_softening=True,
        added_mass_coefficient=1.0,
        fixity=ApparentFixity(15.0, 1e12),
    )
    realisations = []
    for case in cases:
        excitation = generator.realise(case, [0])
        loading = excitation.at()
        impedances = rotor_impedance(generator.turbine, Wind(case.wind.speed), "operating", 0.0, len(loading.axial))
        planes = tuple(replace(plane, impedance=z) for plane, z in zip(loading.planes, impedances, strict=True))
        realisations.append([WithRotorImpedance(Loading(planes, loading.axial), excitation.body)])
    assert worst_error(StructureModel(beam, cases, realisations), oc3.structure) < 1e-4
