"""From a structure study to the library's sizing problem."""

from dataclasses import replace

from experiments.kinds.structure.schema import LoadCaseKeys, StructureStudy
from rbdo.design.load_cases.cases import LoadCase, LoadGenerator
from rbdo.design.load_cases.effects import Checks
from rbdo.design.load_cases.sizing import Sizing
from rbdo.design.load_cases.space import DesignSpace
from rbdo.design.load_cases.uncertainty import Uncertainty
from rbdo.errors import InputError
from rbdo.fatigue.curves import SN_CURVES
from rbdo.loads import validity
from rbdo.optimization.factorized import FactorizedSettings, default_surrogate
from rbdo.structure.beam import Beam
from rbdo.structure.modes import BucklingError, natural_frequencies
from rbdo.structure.sections import Structure
from rbdo.turbine.definition import RotorNacelle, load_turbine
from rbdo.turbine.imported import read_rotor_loads


def _design_space(study: StructureStudy, structure: Structure) -> DesignSpace:
    usual, bounds = DesignSpace.around(structure), study.bounds
    diameter, thickness = bounds.diameter or usual.diameter_bounds, bounds.thickness or usual.thickness_bounds
    if thickness[1] >= diameter[0] / 2:
        raise InputError(
            f"bounds.thickness reaches {thickness[1]:g} m, but a wall must be thinner than the smallest radius "
            f"of bounds.diameter, {diameter[0] / 2:g} m. Narrow them, and give both in metres."
        )
    limit = bounds.max_diameter_over_thickness
    if limit and limit < diameter[0] / thickness[1]:
        raise InputError(
            f"bounds.max_diameter_over_thickness is {limit:g}, but the bounds allow no less than "
            f"{diameter[0] / thickness[1]:.1f}. Raise it, or widen bounds.diameter or bounds.thickness."
        )
    return DesignSpace(structure, diameter, thickness, study.connected, limit)


def _load_case(study: StructureStudy, index: int, keys: LoadCaseKeys) -> LoadCase:
    if (keys.hs or keys.current_speed) and study.water_depth + keys.water_level < 1:
        raise InputError(f"load_cases[{index}] has waves or current in under 1 m of water. Check water_depth.")
    try:
        loads = read_rotor_loads(keys.rotor_loads, keys.skip, study.decimal_mark) if keys.rotor_loads else None
    except InputError as error:
        raise InputError(f"load_cases[{index}].rotor_loads: {error}") from None
    return LoadCase(keys.limit_state, keys.wind(), keys.sea(), keys.probability or 0.0, loads, keys.rotor)


def build_sizing(study: StructureStudy) -> Sizing:
    turbine, structure = load_turbine(study.turbine), study.build_structure()
    if len(structure) < 2:
        raise InputError("structure has one element, too few for its modes. Add a column elements, with 2 or more.")
    top = turbine.rotor_nacelle if study.rotor_nacelle_mass else RotorNacelle()
    beam = Beam(structure, top, study.damping, study.gravity_softening)
    try:
        natural_frequencies(beam)
    except BucklingError:
        raise InputError("structure buckles under its own weight. Check its sections' units.") from None
    fatigue, keys = study.fatigue, study.surrogate
    surrogate = default_surrogate().set_params(kernel=keys.kernel, trend=keys.trend, output_transform=keys.transform)
    uncertainty = Uncertainty(**{name: variable.build() for name, variable in study.variables})
    return Sizing(
        beam=beam,
        space=_design_space(study, structure),
        cases=[_load_case(study, index, case) for index, case in enumerate(study.load_cases)],
        loads=LoadGenerator(turbine, structure, study.waves.build(), study.duration),
        target_beta=study.target_beta,
        checks=Checks(
            SN_CURVES[fatigue.sn_curve],
            fatigue.stress_concentration,
            fatigue.lifetime_years,
            fatigue.points,
            study.ultimate.envelope_sharpness,
        ),
        uncertainty=uncertainty.in_last_year(fatigue.lifetime_years)
        if study.target_period == "annual"
        else uncertainty,
        plate_step=study.plate_step,
        material_factor=study.ultimate.material_factor,
        deterministic=study.method == "deterministic",
        random_start=study.start == "random",
        seed=study.seed,
        n_seeds=study.seeds,
        n_new_seeds=study.verification.new_seeds,
        target_cov=study.verification.target_cov,
        max_corrections=study.verification.max_corrections,
        settings=replace(
            FactorizedSettings(**study.solver.model_dump()), training_points=keys.training_points, surrogate=surrogate
        ),
    )


def input_caveats(study: StructureStudy, sizing: Sizing) -> list[str]:
    turbine, structure = sizing.loads.turbine, sizing.beam.structure
    caveats = validity.height_caveats(turbine, structure) if study.rotor_nacelle_mass else []
    for index, case in enumerate(sizing.cases):
        findings = validity.sea_caveats(structure, case.sea, study.waves.diffraction)
        if case.rotor_loads is None:
            findings += validity.rotor_caveats(turbine, case.wind, case.state)
        else:
            caveats += case.rotor_loads.caveats
        if case.state != "operating" and study.damping > 0.03:
            findings.append(f"the rotor is {case.state}, but the study's damping is that of an operating one")
        elif case.sea.hs and abs((case.sea.misalignment_deg + 90) % 180 - 90) > 30 and study.damping > 0.03:
            findings.append("waves act side-side, where a real rotor gives far less than the study's damping")
        caveats += [f"In load_cases[{index}], {finding}." for finding in findings]
    shares = [case.probability for case in sizing.cases if case.limit_state == "fatigue"]
    if shares and sum(shares) < 0.995:
        caveats.append(f"The fatigue cases cover {sum(shares):.0%} of the lifetime; the rest is taken to do no damage.")
    if study.duration < 600 and any(case.rotor_loads is None for case in sizing.cases):
        caveats.append(f"The generated loads last only {study.duration:g} s; ten minutes are usual.")
    return caveats
