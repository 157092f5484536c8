"""From a study's keys to its problem and its simulator."""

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
from experiments.simulators.spectral import INPUTS, FloatingSimulator, OscillatorSimulator
from rbdo.arrays import Array
from rbdo.environment.sea_states import sea_states
from rbdo.errors import InputError, suggest
from rbdo.formats.tables import read_table
from rbdo.optimization.problem import DesignVariable
from rbdo.optimization.time_dependent.problem import TimeDependentProblem
from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel
from rbdo.probability.tabulated import distribution_of
from rbdo.reliability.processes import RATE_FUNCTIONS, Constraint, Extreme, Integral

_HUB_HEIGHT = 90.0


def _formula(text: str, place: str, known: list[str] | None) -> Formula:
    try:
        return Formula(text, known, RATE_FUNCTIONS)
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def _states(study: TimeDependentStudy) -> tuple[dict[str, Array], Array]:
    given = study.states
    if isinstance(given, int):
        if study.site is None:
            raise InputError("states is a number of sea states, which needs a site. Give one, or list the states.")
        return sea_states(study.site.model, given, _HUB_HEIGHT)
    if isinstance(given, Path):
        table = read_table(given, study.decimal_mark)
        columns = {name.lower(): table.numbers(header) for name, header in zip(table.names, table.headers, strict=True)}
    else:
        columns = {name: np.array(values, float) for name, values in given.items()}
    if "probability" not in columns:
        raise InputError(
            f"states has no probability. Add each state's share of the duration. {suggest('probability', columns)}"
        )
    probabilities = columns.pop("probability")
    for name, values in columns.items():
        if len(values) != len(probabilities):
            raise InputError(
                f"states.{name} has {len(values)} values for {len(probabilities)} states. Give one for each."
            )
    if len(probabilities) > 1 and len(set(zip(*columns.values(), strict=True))) < len(probabilities):
        raise InputError("states has two states that are alike in every key. Join them, and add their probabilities.")
    return columns, probabilities


def _inputs(study: TimeDependentStudy, thresholds: set[str], states: list[str]) -> list[str]:
    keys, known = study.simulator, [*study.design, *study.variables]
    for name in set(keys.inputs) - set(known):
        raise InputError(f"simulator.inputs has {name}, which is not defined. {suggest(name, known)}")
    if keys.model:
        taken = INPUTS[keys.model]
        for name in [*(each for each in taken if taken[each] is None), *states]:
            if name not in taken or name not in (*known, *states):
                found = f"needs {name}" if name in taken else f"has no input {name}"
                raise InputError(
                    f"The model {keys.model} {found}. Its inputs are {', '.join(taken)}: name variables or states so."
                )
        return [name for name in known if name in taken]
    if keys.python:
        function = PythonFunction(read_model(keys.python), [*known, *states, "seed"])
        refuse_misspelt(function.source, function.defaulted, set(known) - thresholds - set(function.names))
        if not keys.inputs and not function.takes_all:
            return [name for name in known if name in function.names]
    behind = {name for variable in study.variables.values() for name in variable.conditional().given}
    return keys.inputs or [
        name for name in known if name not in thresholds and not (name in study.design and name in behind)
    ]


def _constraint(name: str, keys: ConstraintKeys, joint: JointModel, design: list[str]) -> Constraint:
    threshold: object = keys.threshold
    if isinstance(keys.threshold, str) and keys.threshold not in (*joint.variables, *design):
        formula = _formula(keys.threshold, f"constraints.{name}.threshold", list(joint.variables))
        own = joint.restricted_to(formula.names)
        if any(set(getattr(each, "given", ())) & set(design) for each in own.variables.values()):
            raise InputError(
                f"constraints.{name}.threshold is a formula that changes with the design. Make it one variable."
            )
        threshold = distribution_of(formula, own)
    if keys.rate is None:
        return Extreme(keys.maximum or keys.minimum or "", threshold, "maximum" if keys.maximum else "minimum")  # type: ignore[arg-type]
    rate = _formula(keys.rate, f"constraints.{name}.rate", None)
    return Integral(rate, threshold, rate.names)  # type: ignore[arg-type]


def build_problem(study: TimeDependentStudy) -> TimeDependentProblem:
    states, probabilities = _states(study)
    design = {name: DesignVariable(**keys.model_dump()) for name, keys in study.design.items()}
    names = [*design, *study.variables, *states]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(
            f"{name} is more than one of a design variable, a variable and a key of the states. Rename one."
        )
    variables = {name: each.conditional() for name, each in study.variables.items()}
    joint = JointModel(variables, study.correlation, {name: each.start for name, each in design.items()})
    thresholds = {
        name
        for key, keys in study.constraints.items()
        if isinstance(keys.threshold, str)
        for name in _formula(keys.threshold, f"constraints.{key}.threshold", [*variables, *design]).names
    }
    problem = TimeDependentProblem(
        cost=_formula(study.cost, "cost", list(design)),
        design=design,
        variables=variables,
        states=states,
        probabilities=probabilities,
        duration=study.duration,
        constraints={name: _constraint(name, keys, joint, list(design)) for name, keys in study.constraints.items()},
        inputs=_inputs(study, thresholds, list(states)),
        target_pf={name: keys.target_pf or study.target_pf for name, keys in study.constraints.items()},
        deterministic_constraints=[
            _formula(text, f"deterministic_constraints[{i}]", list(design))
            for i, text in enumerate(study.deterministic_constraints)
        ],
        correlation=study.correlation,
    )
    sampled, integrated = (set(joint.restricted_to(each).names) for each in (problem.sampled, thresholds))
    tied = [a for a, b, _ in study.correlation if {a, b} & sampled and {a, b} & integrated]
    for name in [*sorted(sampled & integrated), *tied]:
        raise InputError(
            f"{name} ties a threshold to the simulator or a rate, but thresholds must be independent of those."
        )
    if not problem.inputs:
        raise InputError("simulator takes no design variable and no variable. Name its inputs as they are named.")
    problem.thresholds(joint)
    return problem


def build_simulator(study: TimeDependentStudy, problem: TimeDependentProblem, folder: Path) -> Simulator:
    keys = study.simulator
    if keys.model:
        return (
            OscillatorSimulator()
            if keys.model == "oscillator"
            else FloatingSimulator(keys.wamit_files, keys.wamit_length_scale)
        )
    if keys.python:
        return PythonSimulator(read_model(keys.python), [*problem.inputs, *problem.states], depends_on=keys.depends_on)
    program, *arguments = keys.command or [""]
    check_placeholders(arguments, [*problem.inputs, *problem.states])
    command = [str(find_program(program, "simulator.command")), *arguments]
    return CommandSimulator(command, keys.output, folder, keys.keep_folders, Reduction(), keys.depends_on)
