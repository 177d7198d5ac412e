"""Stationary distributions of large chains: solved in floats, refined in whole numbers, and certified by the residual.

With the weight of one state fixed at 1, the others solve A x = b, where A is a non-singular M-matrix, so that its
inverse has no negative entry. If A w ≥ c > 0 for some w, the error of any x is at most w · max|b − A x| / c, entry by
entry. Floats only supply the guesses. The residual and A w are exact.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from flint import arb, fmpq
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from numeric.algebra.series import ONE
from numeric.balls.numbers import exactly

_GUESS_BITS = 50  # of each correction
_LEAST_GAIN = 8  # bits a round, below which floats are too coarse for the chain
_SMALLEST = 4000  # bits by which a weight may lie below the fixed one


def _whole(rates: list[Any], bits: int) -> tuple[list[int], arb]:
    """The rates times one number, as whole numbers, and a bound on the relative error of each."""
    distinct = {id(rate): rate for rate in rates}
    if all(isinstance(x, fmpq) for x in distinct.values()):
        scale = math.lcm(*{int(x.q) for x in distinct.values()})
        if scale.bit_length() < bits:
            scaled = {key: int(x.p) * (scale // int(x.q)) for key, x in distinct.items()}
            return [scaled[id(rate)] for rate in rates], arb(0)
    unit = min(map(exactly, distinct.values())) / fmpq(2) ** (bits + 20)
    scaled = {key: int((exactly(x) / unit).floor()) for key, x in distinct.items()}
    error = max(abs(arb(x) / (scaled[key] * unit) - 1).upper() for key, x in distinct.items())
    return [scaled[id(rate)] for rate in rates], error


def _floats(numbers: Any) -> tuple[Any, int]:
    """Whole numbers of any size over a power of 2, and its exponent."""
    shift = max(0, int(np.abs(numbers).max()).bit_length() - 500)
    return (numbers >> shift if shift else numbers).astype(float), shift


class _Balance:
    """The equations in which the state `fixed` has the weight 1. Its own row says just that."""

    def __init__(self, sources: Any, targets: Any, rates: Any, fixed: int) -> None:
        self.size = size = int(sources.max()) + 1
        self.outflow = np.zeros(size, object)
        np.add.at(self.outflow, sources, rates)
        kept = targets != fixed
        rows, columns = (np.concatenate([x[kept], np.arange(size)]) for x in (targets, sources))
        order = np.argsort(rows, kind="stable")
        self.columns, self.entries = columns[order], np.concatenate([-rates[kept], self.outflow])[order]
        self.starts = np.searchsorted(rows[order], np.arange(size))
        entries, self.shift = _floats(self.entries)
        matrix = coo_array((entries, (rows[order], self.columns))).tocsc()
        self.factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        self.right = np.zeros(size, object)
        self.right[fixed] = self.outflow[fixed]

    def times(self, x: Any) -> Any:
        return np.add.reduceat(self.entries * x[self.columns], self.starts)

    def guess(self, right: Any) -> tuple[Any, int]:
        """Whole numbers x and an exponent e, such that A x is near 2^e times the right side."""
        floats, shift = _floats(right)
        found = self.factors.solve(floats)
        if not np.isfinite(found).all():
            raise FloatingPointError
        exponent = _GUESS_BITS - math.frexp(np.abs(found).max())[1]
        return np.ldexp(found, exponent).astype(np.int64).astype(object), exponent + self.shift - shift

    def weights(self, bits: int) -> list[arb] | None:
        """None if floats cannot settle them."""
        spread = self.guess(np.ones(self.size, object))[0]
        if (least := self.times(spread).min()) <= 0:
            return None
        x, residual, scale, widest = np.zeros(self.size, object), self.right, 0, spread.max()
        while (worst := np.abs(residual).max()) * widest << bits > x.min() * least:
            correction, gain = self.guess(residual)
            if gain < _LEAST_GAIN or scale > bits + _SMALLEST:
                return None
            x, residual, scale = (x << gain) + correction, (residual << gain) - self.times(correction), scale + gain
        radius = (arb(worst) / least).upper()
        return [arb(value, radius * own) for value, own in zip(x.tolist(), spread.tolist(), strict=True)]


def sparse_weights(rows: list[dict[int, Any]], bits: int) -> list[Any] | None:
    """Numbers in proportion to the stationary distribution, each right to so many bits; None if this method fails."""
    sources = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    targets = np.array([j for row in rows for j in row])
    rates = [rate for row in rows for rate in row.values()]
    if not all(rows) or not all(isinstance(x, fmpq | arb) and x > 0 for x in {id(x): x for x in rates}.values()):
        return None
    whole, error = _whole(rates, bits)
    fixed = 0
    for _ in range(3):  # floats do best if the fixed state is a likely one
        try:
            balance = _Balance(sources, targets, np.array(whole, object), fixed)
            if found := balance.weights(bits):
                # By the matrix-tree theorem, each weight is a sum of products of fewer rates than there are states.
                slack = ONE if error == 0 else (1 + arb(0, error)) ** len(rows)
                return found if error == 0 else [x * slack for x in found]
            fixed = int(np.abs(balance.guess(balance.right)[0]).argmax())
        except (RuntimeError, FloatingPointError):  # the matrix is singular in floats
            fixed = len(rows) - 1 if fixed == 0 else len(rows) // 2
    return None
