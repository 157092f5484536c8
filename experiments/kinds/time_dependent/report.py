"""The report of a time-dependent study."""

from typing import Any

import numpy as np

from experiments.kinds.time_dependent.schema import TimeDependentStudy
from experiments.report.page import Block, Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from experiments.report.reliability import variables_tables
from rbdo.optimization.time_dependent.problem import TimeDependentProblem
from rbdo.optimization.time_dependent.solve import Solution
from rbdo.plotting import BLUE, COLOURS, GREY, RED, plain

_GRID = 17


def _column_of(problem: TimeDependentProblem, solution: Solution, name: str) -> Any:
    """The simulator's input that stands for a design variable: itself, or a variable that scatters about it."""
    if name in solution.surrogate.columns:
        return solution.surrogate.columns[name]
    near = (key for key in problem.inputs if getattr(problem.variables.get(key), "given", ()) == (name,))
    return next((solution.surrogate.columns[key] for key in near), None)


def _level_sets(problem: TimeDependentProblem, solution: Solution, path: list[Any]) -> Figure:
    best, (lower, upper), names = np.array(list(solution.design.values())), problem.bounds, list(problem.design)
    free = np.flatnonzero(upper > lower)
    inside = np.minimum(best - lower, upper - best)[free] > 1e-3 * (upper - lower)[free]
    i, j = sorted(free[np.argsort(~inside, kind="stable")[:2]])
    x, y = np.meshgrid(np.linspace(lower[i], upper[i], _GRID), np.linspace(lower[j], upper[j], _GRID))
    designs = np.tile(best, (x.size, 1))
    designs[:, i], designs[:, j] = x.ravel(), y.ravel()
    with plot(height=4.8) as page:
        axes, cost = page.axes[0], np.broadcast_to(problem.cost(dict(zip(names, designs.T, strict=True))), x.size)
        axes.clabel(axes.contour(x, y, cost.reshape(x.shape), 8, colors=GREY, linewidths=0.6), fontsize=7)
        if solution.surrogate:
            log_pf = np.array([solution.surrogate.rough_log_pf(design) for design in designs])
            # Levels of β, which is nearly straight between the nodes, and through the optimum's own values.
            shift = solution.surrogate.log_pf(best) - solution.surrogate.rough_log_pf(best)
            excess = np.sqrt(-2 * np.log(problem.targets)) - np.sqrt(-2 * np.minimum(log_pf + np.clip(shift, -2, 2), 0))
            if excess.max() > 0:
                axes.contourf(
                    x, y, excess.max(axis=1).reshape(x.shape), [0, excess.max() + 1], colors=[RED], alpha=0.12
                )
            crossing = [
                (name, column)
                for name, column in zip(problem.constraints, excess.T, strict=True)
                if column.min() < 0 < column.max()
            ]
            for (name, column), colour in zip(crossing, COLOURS[1:] * 10, strict=False):
                axes.contour(x, y, column.reshape(x.shape), [0], colors=[colour])
                axes.plot([], [], color=colour, label=f"{plain(name).lstrip('_')} at its target")
            first, second, n = (
                _column_of(problem, solution, names[i]),
                _column_of(problem, solution, names[j]),
                solution.n_initial,
            )
            if first is not None and second is not None:
                axes.plot(first[:n], second[:n], "o", color=GREY, mfc="none", label="first points")
                axes.plot(first[n:], second[n:], "x", color=BLUE, label="added points")
        steps = np.array([problem.start, *([step[f"design.{name}"] for name in names] for step in path), best])
        axes.plot(steps[:, i], steps[:, j], ".-", color="k", lw=0.8, label="path")
        axes.plot(best[i], best[j], "*", color="k", ms=13, label="last design")
        axes.set(xlabel=plain(names[i]), ylabel=plain(names[j]))
        axes.use_sticky_edges = False
        page.canvas.legend(loc="outside right upper")
        caption = (
            "Grey lines are the cost."
            + " Red is not feasible by the surrogates, which are accurate only near the optimum."
            * bool(solution.surrogate)
        )
        return page.figure("level-sets", caption + " Other design variables are at the optimum." * (len(free) > 2))


def _cycles(problem: TimeDependentProblem, solution: Solution) -> Figure:
    calls, bounds = (
        [each.n_calls for each in solution.cycles],
        np.array([each.probabilities for each in solution.cycles]) / problem.targets,
    )
    with plot(3, height=2.9) as page:
        cost, probability, error = page.axes
        cost.plot(calls, [each.cost for each in solution.cycles], ".-")
        for index in np.argsort(-bounds[-1, 1])[:3]:
            (line,) = probability.semilogy(
                calls, bounds[:, 1, index], ".-", label=plain(list(problem.constraints)[index]).lstrip("_")
            )
            probability.fill_between(
                calls, bounds[:, 0, index], bounds[:, 2, index], color=line.get_color(), alpha=0.15, lw=0
            )
        probability.set_ylim(0.03, 30)
        probability.legend()
        error.semilogy(calls, [max(each.scores.values(), default=np.nan) for each in solution.cycles], ".-")
        for axes, title in zip(
            page.axes, ("Cost", "pf over its target, with bounds", "Worst surrogate's left-out error"), strict=True
        ):
            axes.set(title=title, xlabel="Simulator calls")
        return page.figure(
            "cycles",
            "At the end of each cycle. The error is over the whole augmented space, as a share of the output's spread.",
        )


def _assumptions(study: TimeDependentStudy, problem: TimeDependentProblem, solution: Solution) -> list[Block]:
    definitions = [
        [
            name,
            f"the integral of {keys.rate} passes"
            if keys.rate
            else f"{keys.maximum} rises above"
            if keys.maximum
            else f"{keys.minimum} falls below",
            keys.threshold,
        ]
        for name, keys in study.constraints.items()
    ]
    shares = solution.verified.shares[solution.governing]
    states = [
        [
            i,
            *(number(column[i]) for column in problem.states.values()),
            number(problem.probabilities[i], 3),
            f"{shares[i]:.0%}",
        ]
        for i in sorted(np.argsort(-shares)[:12])
    ]
    notes = [
        f"The cost is {study.cost}. Each target is that of one constraint within {study.duration:,.0f} s, and not of "
        f"the system.",
        "Each process is Gaussian, and stationary within a state. Extremes follow Gumbel's limit, which lies on the "
        "safe side for rare ones. An integral is taken as its mean (Cousin et al., eqs. 28 and 31).",
        *[f"The sea states are classes of Hs at {study.site_name()}, each with one period and one wind."]
        * isinstance(study.states, int),
    ]
    if study.simulator.model == "oc4-semi":
        source = ", ".join(path.name for path in study.simulator.wamit_files)
        notes.append(
            f"The OC4 semi-submersible with the NREL 5 MW lies in 200 m of water, whatever the site's depth. Its "
            f"hydrodynamics are {f'from {source}, and else ' * bool(source)}by strip theory. Line 2 points upwind."
        )
    columns = ["State", *problem.states, "Probability", "Share in the governing constraint"]
    return [
        Table(["Constraint", "Fails when", "Threshold"], definitions),
        *variables_tables(study),
        Table(columns, states, "states.csv has them all."),
        notes,
    ]


def build_report(
    study: TimeDependentStudy, problem: TimeDependentProblem, solution: Solution, path: list[Any]
) -> Report:
    names, verified, index = list(problem.constraints), solution.verified, solution.governing
    verdict = solution.failure or (
        f"The optimum costs {solution.cost:.6g}, and took {solution.n_calls:,} calls. Its governing constraint, "
        f"{names[index]}, has pf = {verified.pf[index]:.3g} on the simulator itself, against a target of "
        f"{problem.targets[index]:g}."
    )
    design = [
        [name, f"{keys.lower:g}", f"{keys.upper:g}", f"{solution.design[name]:.6g}"]
        for name, keys in study.design.items()
    ]
    last = solution.cycles[-1].probabilities.T if solution.cycles else np.full((len(names), 3), np.nan)
    rows = [
        [
            name,
            f"{target:g}",
            *(number(each, 3) for each in (*bounds, pf)),
            number(cov, 2) if pf > 1e-3 * target else "rough",
        ]
        for name, target, bounds, pf, cov in zip(names, problem.targets, last, verified.pf, verified.cov, strict=True)
    ]
    caption = f"The check made {solution.n_calls_verification:,} further calls, by importance sampling."
    checks = Table(
        ["Constraint", "Target", "Low", "Surrogate's pf", "High", "Verified pf", "Its CoV"], rows, caption, [index]
    )
    search: list[Block] = (
        [_level_sets(problem, solution, path)] if (np.ptp(problem.bounds, axis=0) > 0).sum() > 1 else []
    )
    search += [_cycles(problem, solution)] if solution.cycles else []
    sections = [Section("Design", [Table(["", "Lower", "Upper", "Optimum"], design), checks])]
    sections += [
        *[Section("Search", search)] * bool(search),
        Section("Assumptions", _assumptions(study, problem, solution)),
    ]
    headline = {
        "Cost": f"{solution.cost:.6g}",
        "Verified pf": number(verified.pf[index], 3),
        "Simulator calls": f"{solution.n_calls:,}",
        "Method": study.method,
    }
    return Report(f"Time-dependent RBDO: {study.name}", verdict, not solution.failure, headline, sections)
