"""Times made of exponential stages: the wait behind a known number of customers."""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import fmpq

from derive.probability.journal import recording, step
from derive.probability.tables import position
from derive.probability.variables import Count, Time
from numeric.algebra.field import Field
from numeric.algebra.series import ONE, ZERO
from numeric.symbolic.nodes import derivative, lazy


class Stages(Time):
    """A random number of stages at `rate`, then one more at `final` if that is given.

    A bounded count gives the distribution as a finite sum of Poisson terms, however high the pole.
    """

    has_transform = False

    def __init__(self, count: Count, rate: sp.Expr, final: sp.Expr | None = None) -> None:
        super().__init__(lambda s: count.transform(rate / (rate + s)) * (1 if final is None else final / (final + s)))
        self.count, self.rate, self.final = count, rate, final

    def raw_moment(self, k: int) -> sp.Expr:
        n = sp.Dummy("n", integer=True, nonnegative=True)

        def stages(j: int) -> sp.Expr:
            rising = sp.Mul(*(n + i for i in range(j)))
            return self.count.expect(rising, n, *self.count.support) / self.rate**j if j else sp.S.One

        with recording():  # the moments of the count are no steps of their own
            terms = (sp.ff(k, k - j) * stages(j) / self.final ** (k - j) for j in range(k + 1))  # type: ignore[operator]
            value = stages(k) if self.final is None else sp.Add(*terms)
        reason = f"Given the number of its stages, {self.words} has an Erlang law, so average over that number:"
        return self.stated_moment(k, reason, value)

    def sf(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            step("The time is positive if it has a stage.")
            return self.count.sf(x) if self.final is None else sp.S.One
        if self.count.support[1] == sp.oo:
            return super().sf(x)
        step(
            f"The stages that end by a given time are a Poisson count, and {self.words} is longer if they are too few."
        )
        n = sp.Dummy("n", integer=True, nonnegative=True)
        mass = self.count.mass(n)

        def tail(field: Field, t: Any, last: Any) -> Any:
            if field.test("<", t):
                return ONE
            weights = [field.fold(mass, {n: fmpq(k)}) for k in range(position(last) + 1)]
            rate = field.fold(self.rate)
            if self.final is None:
                return _unfinished(field, weights, rate * t)
            final = field.fold(self.final)
            if rate == final:
                return _unfinished(field, [ZERO, *weights], rate * t)
            # P(W + S > t) = P(W > t) + E[exp(−final·(t − W)); W ≤ t], and the tilt only changes the stages' rate.
            gain = rate / (rate - final)
            tilted = [w * field.power(gain, fmpq(k)) for k, w in enumerate(weights)]
            ended = sum(tilted, ZERO) - _unfinished(field, tilted, (rate - final) * t)
            return _unfinished(field, weights, rate * t) + field.exp(-final * t) * ended

        return lazy(tail, x, self.count.support[1])

    def pdf(self, t: sp.Expr) -> sp.Expr:
        if self.count.support[1] == sp.oo:
            return super().pdf(t)
        u = sp.Dummy("t", nonnegative=True)
        return -derivative(self.sf(u), u, t)


def _unfinished(field: Field, weights: list[Any], mean: Any) -> Any:
    """Σ weights[k] · P(a Poisson count of this mean is below k)."""
    total, term, partial = ZERO, field.loosen(ONE) if len(weights) > 100 else ONE, ZERO
    for k, weight in enumerate(weights[1:], 1):
        partial = partial + term
        total, term = total + weight * partial, term * mean * fmpq(1, k)
    return total * field.exp(-mean)


class Multiple(Time):
    """A count times a fixed length. Its distribution is all atoms, which no inversion would find."""

    def __init__(self, time: Time, count: Count, length: sp.Expr) -> None:
        super().__init__(time.transform)
        self.count, self.length = count, length

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self.count.sf(x / self.length)

    def below(self, x: sp.Expr) -> sp.Expr:
        return self.count.below(x / self.length)

    def pdf(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.count.quantile(p) * self.length


class Shifted(Time):
    """A time plus a fixed length."""

    has_transform = False

    def __init__(self, time: Time, length: sp.Expr) -> None:
        super().__init__(lambda s: time.transform(s) * sp.exp(-s * length))
        self.time, self.length = time, length

    def _inverse(self, t: sp.Expr, kind: str) -> sp.Expr:
        return self.time._inverse(t - self.length, kind)
