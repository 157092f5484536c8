"""Reliability problems with known answers, as study keys.

From the TNO reliability challenge (2019), as collected in otbenchmark. Each `pf` is published and
confirmed by sampling, or recomputed by quadrature.
"""

from typing import Any

from scipy.special import ndtr
from scipy.stats import ncx2

from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Parametric

Problem = tuple[str, dict[str, dict[str, Any]], float]


def _of(distribution: str, *moments: tuple[float, float]) -> dict[str, dict[str, Any]]:
    return {f"x{i}": {"distribution": distribution, "mean": m, "std": s} for i, (m, s) in enumerate(moments, 1)}


def _standard(n: int) -> dict[str, dict[str, Any]]:
    return _of("normal", *[(0.0, 1.0)] * n)


def _sum(first: int, last: int, power: str = "") -> str:
    return "(" + " + ".join(f"x{i}{power}" for i in range(first, last + 1)) + ")"


_RP14 = _of("normal", (0, 1), (39, 0.1), (0, 1), (400, 0.1), (250_000, 35_000)) | {
    "x1": {"distribution": "uniform", "lower": 70, "upper": 80},
    "x3": {"distribution": "gumbel", "mean": 1500, "std": 350},
}
_SQUARE = {name: {"distribution": "uniform", "lower": -1, "upper": 1} for name in ("x1", "x2")}
REFERENCE: dict[str, Problem] = {
    "RP8": ("x1 + x4 + 2*(x2 + x3) - 5*(x5 + x6)", _of("lognormal", *[(120, 12)] * 4, (50, 10), (40, 8)), 7.897928e-4),
    "RP14": ("x1 - 32*sqrt((x3*x4/4)**2 + x5**2)/(pi*x2**3)", _RP14, 7.7285e-4),
    "RP22": ("2.5 + 0.1*(x1 - x2)**2 - (x1 + x2)/sqrt(2)", _standard(2), 4.207306e-3),
    "RP25": ("max(16 + x1**2 - 8*x2, 32 + x2 - 16*x1)", _standard(2), 4.148566e-5),
    "RP31": ("2 + (4*x1)**4 - x2", _standard(2), 3.226681e-3),
    "RP35": ("min(2 + exp(-x1**2/10) + (x1/5)**4 - x2, 4.5 - x1*x2)", _standard(2), 3.478946e-3),
    "RP54": (f"{_sum(1, 20)} - 8.951", _of("exponential", *[(1, 1)] * 20), 9.906031e-4),
    "RP55": ("min(0.2 + 0.6*(x1 - x2)**4 - abs(x1 - x2)/sqrt(2), 5/sqrt(2) - 2.2 - abs(x1 - x2))", _SQUARE, 0.5600144),
    "RP63": (f"0.1*{_sum(2, 100, '**2')} - x1 - 4.5", _standard(100), 3.769436e-4),
    "RP75": ("3 - x1*x2", _standard(2), 9.819299e-3),
    "RP107": (f"5*sqrt(10) - {_sum(1, 10)}", _standard(10), 2.866516e-7),
    "R-S": ("x1 - x2", _of("normal", (4, 1), (2, 1)), 0.0786496),
    "beam": ("x1 - x2/(100*pi)", _of("normal", (0, 1), (75_000, 5000)) | _of("lognormal", (300, 30)), 0.02919819),
    "four-branch": (
        "min(3 + 0.1*(x1 - x2)**2 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))",
        _standard(2),
        2.222795e-3,
    ),
}
# Made to mislead; their probabilities are closed forms.
HARD: dict[str, Problem] = {
    "misleading slope": (
        "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))",
        _standard(2),
        ndtr(-4) + ndtr(-5),
    ),
    "only a jump": ("where(x1 + x2 > 7, -1, 1)", _standard(2), ndtr(-7 / 2**0.5)),
    "small island": (
        "min(4.5 - x1, hypot(x1 + 2, x2 - 1.5) - 0.05)",
        _standard(2),
        ndtr(-4.5) + ncx2.cdf(0.0025, 2, 6.25),
    ),
    "sixteen regions": (f"5 - max({', '.join(f'abs(x{i})' for i in range(1, 9))})", _standard(8), 16 * ndtr(-5)),
    "three regions in 30": (
        f"min(4.5 - abs{_sum(1, 15)}/sqrt(15), 4.4 - {_sum(16, 30)}/sqrt(15))",
        _standard(30),
        2 * ndtr(-4.5) + ndtr(-4.4),
    ),
}


def build(problem: Problem) -> tuple[Formula, JointModel]:
    variables = {
        name: Parametric(keys["distribution"], **{key: value for key, value in keys.items() if key != "distribution"})
        for name, keys in problem[1].items()
    }
    return Formula(problem[0]), JointModel(variables)
