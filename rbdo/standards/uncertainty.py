"""ProbWind's tables 2.1 to 2.3 as named sets of variables, and its table 3.2 as named targets."""

from collections.abc import Iterable
from typing import Any

from rbdo.errors import InputError, suggest


def _factor(cov: float, mean: float = 1.0) -> dict[str, Any]:
    return {"distribution": "lognormal", "mean": mean, "cov": cov}


def _extreme_load(cov: float, site_cov: float) -> dict[str, dict[str, Any]]:
    others = dict.fromkeys(("X_dyn", "X_mat", "X_wind", "X_sim"), _factor(0.05))
    return {
        "Q": {"distribution": "gumbel", "mean": 1.0, "cov": cov},
        "X_site": _factor(site_cov),
        "X_aero": _factor(0.10),
        **others,
    }


# Where a table gives a range, the load Q takes its middle, and each model factor its lower end. The factors
# multiply, and their middles together would put IEC's own safety factors well short of its target.
VARIABLE_SETS: dict[str, dict[str, dict[str, Any]]] = {
    "probwind-operating": _extreme_load(0.10, 0.10),
    "probwind-parked": _extreme_load(0.30, 0.05),
    "probwind-typhoon": _extreme_load(0.45, 0.05),
    "probwind-steel": {"R": _factor(0.05), "X_R": _factor(0.05, 1.15), "X_str": _factor(0.05)},
    "probwind-concrete": {"R": _factor(0.045), "X_R": _factor(0.07, 1.03), "X_str": _factor(0.05)},
    # The range for X_W is wide, so both fatigue factors take their middles. log_K is measured from the mean curve.
    "probwind-fatigue": {
        "Delta": _factor(0.30),
        "X_SCF": _factor(0.075),
        "X_W": _factor(0.115),
        "log_K": {"distribution": "normal", "mean": 0.0, "std": 0.2},
    },
}

# Annual β, by the relative cost of safety and then the consequence of failure.
NAMED_TARGETS = {
    f"{cost}-cost-{consequence}-consequence": beta
    for cost, row in {"large": (3.1, 3.3, 3.7), "normal": (3.7, 4.2, 4.4), "small": (4.2, 4.4, 4.7)}.items()
    for consequence, beta in zip(("minor", "moderate", "large"), row, strict=True)
}


def standard_variables(sets: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The keys of each variable, as in a study file. A later set overrides an earlier one."""
    merged: dict[str, dict[str, Any]] = {}
    for name in sets:
        if name not in VARIABLE_SETS:
            raise InputError(f'"{name}" is not a set of variables. {suggest(name, VARIABLE_SETS)}')
        merged |= {key: dict(keys) for key, keys in VARIABLE_SETS[name].items()}
    return merged
