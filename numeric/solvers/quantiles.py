"""Quantiles, by a search whose every bracket is established."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from flint import arb, fmpq

from numeric.algebra.series import ZERO
from numeric.balls.numbers import Numbers, ball, exactly, precision
from numeric.runtime.errors import BadInput, Imprecise

_ROUGH_BITS, _ROUGH_DIGITS = 56, 4
Excess = Callable[[fmpq], Any]  # rises with x, and is not negative from the quantile on


def least_whole(reached: Callable[[int], bool], first: int, last: int) -> int | None:
    """The least whole number from `first` to `last` at which a test that stays true becomes true."""
    below, stride = first - 1, 1
    while not reached(above := min(below + stride, last)):
        if above == last:
            return None
        below, stride = above, 2 * stride
    while above - below > 1:
        middle = (above + below) // 2
        below, above = (below, middle) if reached(middle) else (middle, above)
    return above


def crossing(field: Numbers, excess: Excess, low: fmpq, high: fmpq) -> arb:
    """A ball around the point between `low` and `high` where `excess` changes sign; a jump will do."""
    tolerance = fmpq(1, 10 ** (field.wanted + 3)) * fmpq(1, 2 ** max(0, (field.bits - 4 * field.wanted - 80) // 4))
    f_low, f_high, side, widths = ball(excess(low)).mid(), ball(excess(high)).mid(), 0, [4 * (high - low)] * 3
    while high - low > high * tolerance:
        share = f_low / (f_low - f_high) if 2 * (high - low) < widths[-3] else arb(0.5)
        guess = exactly(low + (high - low) * share) if share.is_finite() else (low + high) / 2
        margin = min(max(abs(guess), high / 1024) * tolerance / 4, (high - low) / 4)
        guess = min(max(guess, low + margin), high - margin)
        widths.append(high - low)
        value = excess(guess)
        if not (value >= 0 or value < 0):  # too near to tell: it lies between the neighbours, or precision is short
            if excess(guess - margin) < 0 and excess(guess + margin) >= 0:
                return arb(guess - margin).union(arb(guess + margin))
            raise Imprecise
        if value >= 0:  # the Illinois rule halves the value at an end that stays
            high, f_high, f_low, side = guess, ball(value).mid(), f_low / 2 if side > 0 else f_low, 1
        else:
            low, f_low, f_high, side = guess, ball(value).mid(), f_high / 2 if side < 0 else f_high, -1
    return arb(low).union(arb(high))


def least_real(field: Numbers, excess: Excess, scale: fmpq) -> Any:
    """The least x ≥ 0 at which `excess` is not negative. `scale` is where to start looking."""
    if field.test(">=", excess(ZERO)):
        return ZERO
    low, high = ZERO, scale
    for _ in range(2000):
        if (value := excess(high)) >= 0:
            return crossing(field, excess, low, high)
        if not value < 0 and high > max(scale, 2 * low):  # one unclear point may be the quantile, but not two
            raise Imprecise
        low, high = (high if value < 0 else low), 2 * high
    raise BadInput("the quantile is too large to find")


def least_real_by_stages(field: Numbers, excess: Callable[[fmpq, Numbers], Any], scale: fmpq) -> Any:
    """Where each value takes a numerical inversion, a rough search first brings the bracket close."""
    rough, fine = Numbers(_ROUGH_BITS), Numbers(field.bits * 4 // 3)  # a quantile is less sharp than its probability
    rough.wanted, fine.wanted = _ROUGH_DIGITS, field.wanted
    roughly, finely = (cache(lambda x, inner=inner: excess(x, inner)) for inner in (rough, fine))
    with suppress(Imprecise), precision(_ROUGH_BITS):
        roughly(scale)  # which shows whether values are estimated
        if field.bits > _ROUGH_BITS and rough.estimated and roughly(ZERO) < 0:
            near = exactly(least_real(rough, roughly, scale))
            low, high = (near * (1 + fmpq(side, 10 ** (_ROUGH_DIGITS + 3))) for side in (-1, 1))
            with precision(fine.bits):
                if finely(low) < 0 <= finely(high):
                    field.estimated = True
                    return crossing(fine, finely, low, high)
    return least_real(field, lambda x: excess(x, field), scale)
