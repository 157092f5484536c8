"""Rainflow counting without binning, with the residue as half cycles (ASTM E1049)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from rbdo.arrays import Array
from rbdo.errors import InputError


@dataclass(frozen=True)
class Cycles:
    """Each cycle's range and count (1 or 0.5), and the samples at which it turns."""

    ranges: Array
    counts: Array
    starts: Array
    ends: Array


@njit(cache=True, nogil=True)
def pair_reversals(series: Array, stack: Array, starts: Array, ends: Array) -> tuple[Any, Any]:
    """Fill `starts` and `ends` with the full cycles and then the half ones; return (full, all).

    The three work arrays are unsigned and as long as the series.
    """
    n, zero, one = len(series), np.uint64(0), np.uint64(1)
    first = 1
    while first < n and series[first] == series[0]:
        first += 1
    if first >= n:
        return 0, 0
    # Reversals are found with no branch, since they come at random.
    stack[0], found = 0, one
    rising = series[first] > series[0]
    for i in range(np.uint64(first), np.uint64(n - 1)):
        now = (series[i + one] > series[i]) | ((series[i + one] == series[i]) & rising)
        stack[found] = i
        found += np.uint64(now != rising)
        rising = now
    stack[found] = n - 1

    # Four-point rule. The stack grows over the reversals that it has already taken.
    height, full = zero, zero
    two, three = np.uint64(2), np.uint64(3)
    for i in range(found + one):
        newest = stack[i]
        value = series[newest]
        while height >= three:
            b, c = stack[height - two], stack[height - one]
            inner = abs(series[b] - series[c])
            if inner > abs(value - series[c]) or inner > abs(series[stack[height - three]] - series[b]):
                break
            starts[full], ends[full] = b, c
            full += one
            height -= two
        stack[height] = newest
        height += one
    for i in range(height - one):
        starts[full + i], ends[full + i] = stack[i], stack[i + one]
    return np.int64(full), np.int64(full + height - one)


def count_cycles(series: ArrayLike) -> Cycles:
    values = np.ascontiguousarray(series, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError("Cycles can be counted only in one series of finite numbers.")
    stack, starts, ends = np.empty((3, len(values)), np.uint32)
    full, total = pair_reversals(values, stack, starts, ends)
    counts = np.ones(total)
    counts[full:] = 0.5
    return Cycles(np.abs(values[starts[:total]] - values[ends[:total]]), counts, starts[:total], ends[:total])


def damage_equivalent_load(series: ArrayLike, slope: float, n_cycles: float) -> float:
    """The range that does the series' damage in `n_cycles`: (Σ n · range^m / N)^(1/m)."""
    cycles = count_cycles(series)
    if not len(cycles.ranges):
        return 0.0
    largest = cycles.ranges.max()  # scaled, so that a steep slope does not overflow
    return float(largest * (cycles.counts @ (cycles.ranges / largest) ** slope / n_cycles) ** (1 / slope))
