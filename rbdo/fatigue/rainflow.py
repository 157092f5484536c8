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
    # There is no branch on a reversal, since they come at random.
    stack[0], found = 0, one
    rising = series[first] > series[0]
    # Samples are read ahead, so that no step waits for the write of the step before.
    last = np.uint64(n - 1)
    following, second, third = series[first], series[min(first + 1, n - 1)], series[min(first + 2, n - 1)]
    fourth = series[min(first + 3, n - 1)]
    for i in range(np.uint64(first), last):
        current, following, second, third = following, second, third, fourth
        fourth = series[min(i + np.uint64(4), last)]
        if following != current:
            now = following > current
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


@njit(cache=True, nogil=True, inline="always")
def power(base: float, exponent: float) -> float:
    """The usual slopes of S-N curves by multiplication, which is many times faster."""
    if exponent == 3:
        return base * base * base
    if exponent == 4:
        return base * base * base * base
    if exponent == 5:
        return base * base * base * base * base
    if exponent == 10:
        return (base * base * base * base * base) ** 2
    return base**exponent


@njit(cache=True, nogil=True, error_model="numpy")
def _norm_of_ranges(series: Array, starts: Array, ends: Array, full: int, slope: float) -> float:
    largest = 0.0  # ranges are scaled by it, so that a steep slope does not overflow
    for cycle in range(full, len(starts)):  # it is always in the residue
        largest = max(largest, abs(series[starts[cycle]] - series[ends[cycle]]))
    summed = 0.0
    for cycle in range(len(starts)):
        share = power(abs(series[starts[cycle]] - series[ends[cycle]]) / largest, slope)
        summed += share if cycle < full else share / 2
    return largest * summed ** (1 / slope)


def _paired(series: ArrayLike) -> tuple[Array, Array, Array, int]:
    values = np.ascontiguousarray(series, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError("Cycles can be counted only in one series of finite numbers.")
    stack, starts, ends = np.empty((3, len(values)), np.uint32)
    full, total = pair_reversals(values, stack, starts, ends)
    return values, starts[:total], ends[:total], full


def count_cycles(series: ArrayLike) -> Cycles:
    """The rainflow cycles of a series, with the residue as half cycles.

    Parameters
    ----------
    series : a load or a stress over time, in any unit

    Returns
    -------
    Each cycle's range in that unit, its count, and the samples at which it turns.

    References
    ----------
    ASTM E1049, rainflow counting.
    """
    values, starts, ends, full = _paired(series)
    counts = np.ones(len(starts))
    counts[full:] = 0.5
    return Cycles(np.abs(values[starts] - values[ends]), counts, starts, ends)


def damage_equivalent_load(series: ArrayLike, slope: float, n_cycles: float) -> float:
    """The range that does the series' damage in `n_cycles`: (Σ n · range^m / N)^(1/m), in the series' unit.

    Parameters
    ----------
    series : a load or a stress over time, whose cycles are counted by ASTM E1049
    slope : the exponent m of the S-N curve
    n_cycles : N, such as the record's length in seconds for a load at 1 Hz
    """
    return float(_norm_of_ranges(*_paired(series), float(slope)) / np.float64(n_cycles) ** (1 / slope))
