"""From a study's keys to its problem and its simulator."""

import inspect
from pathlib import Path

import numpy as np

from experiments.campaigns.tasks import Simulator
from experiments.kinds.models import PythonFunction
from experiments.kinds.time_dependent.schema import ConstraintKeys, TimeDependentStudy
from experiments.simulators.command import CommandSimulator, check_placeholders
from experiments.simulators.execution import read_model
from experiments.simulators.programs import find_program
from experiments.simulators.python_model import PythonSimulator, refuse_misspelt
from experiments.simulators.reduction import Reduction
from experiments.simulators.spectral import FloatingSimulator, OscillatorSimulator
from rbdo.arrays import Array
from rbdo.environment.sea_states import sea_states
from rbdo.errors import InputError, suggest
from rbdo.formats.tables import Table, read_table
from rbdo.optimization.problem import DesignVariable
from rbdo.optimization.time_dependent.problem import TimeDependentProblem, formula_at, threshold_variables
from rbdo.reliability.processes import Constraint, Extreme, Integral
from rbdo.structure.floating.oc4 import MooringCase
from rbdo.structure.floating.platform import Platform
from rbdo.structure.oscillator import oscillator_moments

_MODEL_INPUTS = {
    "oscillator": inspect.signature(oscillator_moments).parameters,
    "oc4-semi": inspect.signature(MooringCase).parameters,
}
_QUANTITIES = {"hs": "length", "tp": "time", "correlation_time": "time", "wind_speed": "speed"}
_QUANTITIES |= {"wave_heading_deg": "angle", "probability": "fraction"}


def _state_columns(table: Table, in_si: bool) -> dict[str, Array]:
    """A built-in model takes SI units. A user's simulator gets each column as it is written."""
    columns = {}
    for name, header in zip(map(str.lower, table.names), table.headers, strict=True):
        if name in columns:
            raise InputError(f"{table.path}: two columns are named {name}, apart from units and case. Rename one.")
        convert = in_si and name in _QUANTITIES
        columns[name] = table.si_numbers(header, _QUANTITIES[name]) if convert else table.numbers(header)
    return columns


def _states(study: TimeDependentStudy) -> tuple[dict[str, Array], Array]:
    """Each key's values, and the probabilities."""
    if isinstance(study.states, int):
        if study.site is None:
            raise InputError("states is a number of sea states, which needs a site. Give one, or list the states.")
        return sea_states(study.site.model, study.states, Platform.hub_height)
    if isinstance(study.states, Path):
        columns = _state_columns(read_table(study.states, study.decimal_mark), in_si=bool(study.simulator.model))
    else:
        columns = {name: np.array(values, float) for name, values in study.states.items()}
    if "probability" not in columns:
        hint = suggest("probability", columns)
        raise InputError(f"states has no probability. Add each state's share of the duration. {hint}")
    probabilities = columns.pop("probability")
    return columns, probabilities


def _inputs(study: TimeDependentStudy, constraints: dict[str, Constraint], states: list[str]) -> list[str]:
    """The design variables and random variables that the simulator takes."""
    keys, known = study.simulator, [*study.design, *study.variables]
    if unknown := [name for name in keys.inputs if name not in known]:
        raise InputError(f"simulator.inputs has {unknown[0]}, which is not defined. {suggest(unknown[0], known)}")
    if keys.model:
        taken = _MODEL_INPUTS[keys.model]
        needed = [name for name, parameter in taken.items() if parameter.default is parameter.empty]
        faults = [f"needs {name}" for name in needed if name not in (*known, *states)]
        faults += [f"has no input {name}" for name in states if name not in taken]
        if faults:
            remedy = f"Its inputs are {', '.join(taken)}: name variables or states so."
            raise InputError(f"The model {keys.model} {faults[0]}. {remedy}")
        return [name for name in known if name in taken]
    thresholds = set(threshold_variables(constraints, known))
    if keys.python:
        function = PythonFunction(read_model(keys.python), [*known, *states, "seed"])
        refuse_misspelt(function.source, function.defaulted, set(known) - thresholds - set(function.names))
        if not keys.inputs and not function.takes_all:
            return [name for name in known if name in function.names]
    parents = {name for variable in study.variables.values() for name in variable.conditional().given}
    left_out = thresholds | (parents & set(study.design))
    return keys.inputs or [name for name in known if name not in left_out]


def _constraint(name: str, keys: ConstraintKeys) -> Constraint:
    if keys.rate is None:
        return Extreme(keys.maximum or keys.minimum or "", keys.threshold, "maximum" if keys.maximum else "minimum")
    rate = formula_at(f"constraints.{name}.rate", keys.rate)
    return Integral(rate, keys.threshold, rate.names)


def build_problem(study: TimeDependentStudy) -> TimeDependentProblem:
    states, probabilities = _states(study)
    constraints = {name: _constraint(name, keys) for name, keys in study.constraints.items()}
    return TimeDependentProblem(
        cost=formula_at("cost", study.cost, list(study.design)),
        design={name: DesignVariable(keys.lower, keys.upper, keys.start) for name, keys in study.design.items()},
        variables={name: variable.conditional() for name, variable in study.variables.items()},
        states=states,
        probabilities=probabilities,
        duration=study.duration,
        constraints=constraints,
        inputs=_inputs(study, constraints, list(states)),
        target_pf={name: keys.target_pf or study.target_pf for name, keys in study.constraints.items()},
        deterministic_constraints=[
            formula_at(f"deterministic_constraints[{index}]", text, list(study.design))
            for index, text in enumerate(study.deterministic_constraints)
        ],
        correlation=study.correlation,
    )


def build_simulator(study: TimeDependentStudy, problem: TimeDependentProblem, folder: Path) -> Simulator:
    keys = study.simulator
    if keys.model == "oscillator":
        return OscillatorSimulator()
    if keys.model == "oc4-semi":
        return FloatingSimulator(keys.wamit_files, keys.wamit_length_scale)
    if keys.python:
        return PythonSimulator(read_model(keys.python), [*problem.inputs, *problem.states], depends_on=keys.depends_on)
    program, *arguments = keys.command or [""]
    check_placeholders(arguments, [*problem.inputs, *problem.states])
    command = [str(find_program(program, "simulator.command")), *arguments]
    return CommandSimulator(command, keys.output, folder, keys.keep_folders, Reduction(), keys.depends_on)
