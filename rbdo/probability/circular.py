"""Densities of a direction within classes of other variables: von Mises mixtures and kernel estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from rbdo.arrays import Array

PARAMETERS = {"von_mises": ("weight", "mean", "concentration"), "kernel": ("percent",)}

DEGREES = np.arange(360) + 0.5
_SECTORS = 24
_CANDIDATES = {
    "von_mises": ("von_mises", 1),
    "von_mises_2": ("von_mises", 2),
    "von_mises_3": ("von_mises", 3),
    "kernel_wide": ("kernel", 10),
    "kernel_narrow": ("kernel", 100),
}
_CLEAR_GAIN = 0.005  # in held-out score, for each step to a richer candidate


def _von_mises(mean: Array, concentration: Array) -> Array:
    """The share of each degree, by row."""
    shape = np.exp(np.asarray(concentration)[:, None] * (np.cos(np.radians(DEGREES - np.asarray(mean)[:, None])) - 1))
    return shape / shape.sum(axis=1, keepdims=True)


def _shares(family: str, row: Mapping[str, Sequence[float]]) -> Array:
    if family == "kernel":
        shares = np.interp(DEGREES, np.linspace(0, 360, len(row["percent"]) + 1)[:-1], row["percent"], period=360)
    else:
        shares = np.asarray(row["weight"]) @ _von_mises(np.asarray(row["mean"]), np.asarray(row["concentration"]))
    shares = shares + 1e-12
    return shares / shares.sum()


def class_of(given: Sequence[str], edges: Sequence[Sequence[float]], values: Mapping[str, Array]) -> Array:
    index = np.zeros((), int)
    for name, inner in zip(given, edges, strict=True):
        index = index * (len(inner) + 1) + np.searchsorted(inner, values[name])
    return index


@dataclass(frozen=True)
class Rose:
    """A direction in degrees. `edges` cut each `given` variable into classes, of which the last changes fastest.

    Each parameter has a row for each class. A kernel's `percent` is at equal steps from 0°.
    """

    family: str
    parameters: Mapping[str, Sequence[Sequence[float]]]
    given: Sequence[str] = ()
    edges: Sequence[Sequence[float]] = ()

    @cached_property
    def shares(self) -> Array:
        """Of each degree, by class."""
        rows = zip(*self.parameters.values(), strict=True)
        return np.array([_shares(self.family, dict(zip(self.parameters, row, strict=True))) for row in rows])

    def from_standard(self, u: Array, values: Mapping[str, Array]) -> Array:
        classes = np.broadcast_to(class_of(self.given, self.edges, values), np.shape(u))
        below, degrees = special.ndtr(u), np.empty(np.shape(u))
        for index, shares in enumerate(self.shares):
            # From the least likely direction, so that the median is the prevailing one.
            first = int(shares.argmin())
            cumulative = np.r_[0, np.cumsum(np.roll(shares, -first))]
            degrees[classes == index] = np.interp(below[classes == index], cumulative, first + np.arange(361))
        return degrees % 360


def _fit_class(family: str, setting: int, counts: Array) -> dict[str, list[float]]:
    counts = counts + 1 / 360  # so that an empty class is uniform
    if family == "kernel":
        smooth = _von_mises(np.linspace(0, 360, _SECTORS + 1)[:-1], np.full(_SECTORS, setting)) @ counts
        return {"percent": [float(f"{value:.2g}") for value in 100 * smooth / smooth.sum()]}
    turns = np.exp(1j * np.radians(DEGREES))
    mean = np.degrees(np.angle(counts @ turns)) + 360 * np.arange(setting) / setting
    weight, concentration = np.full(setting, 1 / setting), np.ones(setting)
    for _ in range(1 if setting == 1 else 60):  # expectation-maximisation
        owned = weight[:, None] * _von_mises(mean, concentration) + 1e-300
        owned *= counts / owned.sum(axis=0)
        resultant = owned @ turns / owned.sum(axis=1)
        weight, mean, length = owned.sum(axis=1) / counts.sum(), np.degrees(np.angle(resultant)), np.abs(resultant)
        length = np.minimum(length, 0.997)
        concentration = length * (2 - length**2) / (1 - length**2) + 1e-9
        for _ in range(2):  # Newton's steps from the approximation of Banerjee et al. (2005)
            ratio = special.i1e(concentration) / special.i0e(concentration)
            concentration = np.abs(concentration - (ratio - length) / (1 - ratio**2 - ratio / concentration)) + 1e-9
    rounded = np.round(weight, 3), np.round(mean % 360, 1), np.round(concentration, 2)
    return {key: values.tolist() for key, values in zip(PARAMETERS[family], rounded, strict=True)}


def fit_rose(
    degrees: Array, classes: Mapping[str, tuple[Array, Sequence[float]]], folds: Array
) -> tuple[Rose, dict[str, float]]:
    """The density that best predicts each fold from the others, and each candidate's held-out log score.

    `classes` has each given variable's values and the edges between its classes.
    """
    given, edges = list(classes), [list(inner) for _, inner in classes.values()]
    index = class_of(given, edges, {name: values for name, (values, _) in classes.items()})
    counts = np.zeros((folds.max() + 1, int(np.prod([len(inner) + 1 for inner in edges])), 360))
    np.add.at(counts, (folds, index, np.floor(degrees).astype(int) % 360), 1)
    total, scores = counts.sum(axis=0), {}
    for name, (family, setting) in _CANDIDATES.items():
        pairs = (pair for unseen in counts for pair in zip(unseen, total - unseen, strict=True))
        score = sum(row @ np.log(_shares(family, _fit_class(family, setting, rest)) + 1e-6) for row, rest in pairs)
        scores[name] = float(score / len(degrees))
    family, setting = _CANDIDATES[max(scores, key=lambda name: scores[name] - _CLEAR_GAIN * list(scores).index(name))]
    rows = [_fit_class(family, setting, row) for row in total]
    return Rose(family, {key: [row[key] for row in rows] for key in PARAMETERS[family]}, given, edges), scores
