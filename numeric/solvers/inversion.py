"""From the transform of a time to its distribution, by the method that the transform's structure allows.

* Rational: residues at the poles, which are exact or symbolic where the denominator splits, and certified otherwise.
* Rational with delays e^(−sd): expand in the delays. Only those up to t contribute, and each term is rational.
* A function of delays alone: the time lies on a lattice, and its probabilities are the coefficients of a series.
* Anything else: two independent numerical methods, whose difference stands for the error.
"""

from __future__ import annotations

import heapq
from functools import cache
from itertools import product
from math import lcm
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, fmpq, fmpq_poly, fmpz

from numeric.algebra.field import Field
from numeric.algebra.fraction import horner
from numeric.algebra.series import ONE, ZERO, Series, constant_term, integer_power, is_zero, level
from numeric.balls.numbers import Numbers, ball, real
from numeric.runtime.errors import BadInput, Imprecise, NoFormula
from numeric.runtime.threads import cached_property
from numeric.solvers.bromwich import estimate
from numeric.solvers.roots import Root
from numeric.solvers.transform_shapes import Closed, DelayedRatio, Factor, Lattice
from numeric.symbolic.nodes import Transform, at

MAX_DELAYS, _FEW_DELAYS = 3000, 20


class Inversion:
    """The distribution of the time whose Laplace–Stieltjes transform in `s` is `plan`."""

    def __init__(self, plan: sp.Expr, s: sp.Symbol) -> None:
        self.plan, self.s = plan, s
        self._passed: dict[Any, tuple[list[sp.Expr], int]] = {}  # by the last time, for the next precision

    @cached_property
    def _closed(self) -> Closed:
        return Closed.of(self.plan, self.s)

    @cached_property
    def _structure(self) -> DelayedRatio | None:
        return self._closed.as_delayed_ratio()

    @cached_property
    def _lattice(self) -> Lattice | None:
        return self._closed.as_lattice()

    def _on_lattice(self, field: Field, t: Any, kind: str) -> Any:
        assert self._lattice is not None
        spacing, function, w = self._lattice.spacing, self._lattice.function, self._lattice.variable
        if kind == "pdf":
            return ZERO
        steps = t / field.fold(spacing)
        passed = -field.scalar("floor", -steps) - 1 if kind == "before" else field.scalar("floor", steps)
        if passed > MAX_DELAYS:
            raise BadInput(f"the time is too large: the limit is {MAX_DELAYS:,} multiples of the delays")
        found = field.fold(at(function / (1 - w), w, 0, int(passed.p)))
        return 1 - found if kind == "sf" else found

    def poles(self, field: Field) -> list[Any] | None:
        """The poles, if the transform is rational."""
        if self._structure is None or self._structure.echoes:
            return None
        return [root for x in self._structure.factors for root in roots_of(field, [field.fold(c) for c in x.terms])]

    def _at_infinity(self, field: Field) -> Any:
        """The undelayed part of a rational transform, as a series in 1/s: the atom at 0, then the density there."""
        assert self._structure is not None
        top, series = self._structure.numerator, Series([ONE, ZERO])
        for factor in [Factor(top.get(sp.S.Zero, [sp.S.Zero]), -1), *self._structure.factors]:
            leading = [field.fold(c) for c in factor.terms[:-3:-1]]
            series = series * integer_power(Series([*leading, ZERO][:2], 1 - len(factor.terms)), -factor.power)
        return series if sp.S.Zero in top else [ZERO, ZERO]

    def at_zero(self, field: Field) -> Any:
        """P(X = 0), the limit at infinity, where the transform of every input has gone to 0."""
        if self._structure is not None:
            return self._at_infinity(field)[0]
        closed, constants = self._closed.formula, self._closed.constants
        if implicit := {a: sp.S.Zero for a in closed.atoms(Transform, Root) if a.has(self.s)}:
            return Inversion(closed.xreplace(implicit).xreplace(constants), self.s).at_zero(field)
        u = sp.Dummy(positive=True)
        limit = sp.limit(closed.xreplace({self.s: u}), u, sp.oo)
        if limit.has(sp.Limit, sp.nan, sp.oo, sp.zoo):
            raise NoFormula("the probability of a time of 0 could not be found from this transform")
        return field.fold(limit.xreplace(constants))

    def value(self, field: Field, t: Any, kind: str) -> Any:
        """`kind` is cdf, sf, pdf, or before for P(X < t)."""
        if field.test("<=" if kind == "before" else "<", t):
            return ONE if kind == "sf" else ZERO
        if kind in ("cdf", "sf") and is_zero(t):
            return self.at_zero(field) if kind == "cdf" else 1 - self.at_zero(field)
        if self._structure is not None and kind == "pdf" and is_zero(t):
            return self._at_infinity(field)[1]
        if self._structure is not None:
            found = self._residues(field, t, kind)
            return found.real if isinstance(found, acb) else found
        if not field.symbolic and not level(t) and self._lattice:
            return self._on_lattice(field, t, kind)
        if not isinstance(field, Numbers) or level(t):
            raise NoFormula("this distribution has no closed form; give numbers, and evaluate it")
        if is_zero(t):
            raise BadInput("this density is found by numerical inversion, which needs a time above 0")

        atom = cache(self.at_zero)

        def image(inner: Numbers, s: Any) -> Any:
            transform = inner.fold(self.plan, {self.s: s})
            return transform - atom(inner) if kind == "pdf" else (1 - transform) / s

        field.estimated = True
        found = estimate(image, t, field.bits, [field.fold(delay) for delay in self._closed.delays()])
        return 1 - found if kind in ("cdf", "before") else found

    def _delays(self, field: Field, t: Any, kind: str) -> tuple[list[sp.Expr], int]:
        """The delays that have passed by time t, in order, and the longest chain of denominators among them."""
        assert self._structure is not None
        top, bottom = self._structure.numerator, self._structure.echoes
        if not bottom and set(top) <= {0}:
            return list(top), 1
        if field.symbolic and any(x.free_symbols for x in (*top, *bottom, field.export(constant_term(t)))):  # type: ignore[attr-defined]
            raise NoFormula("a distribution with delays has a formula only at a given time; give numbers")
        depth, waiting, passed = dict.fromkeys(top, 1), [(float(d), i, d) for i, d in enumerate(top)], []
        heapq.heapify(waiting)
        while waiting and field.test(">" if kind == "before" else ">=", t - field.fold(waiting[0][2])):
            delay = heapq.heappop(waiting)[2]
            passed.append(delay)
            if len(passed) > MAX_DELAYS:
                raise BadInput(f"the time is too large: the limit is {MAX_DELAYS:,} multiples of the delays")
            for later in (delay + d for d in bottom):
                if later not in depth:
                    heapq.heappush(waiting, (float(later), len(depth), later))
                depth[later] = max(depth.get(later, 0), depth[delay] + 1)
        return passed, max((depth[d] for d in passed), default=1)

    def _residues(self, field: Field, t: Any, kind: str) -> Any:
        assert self._structure is not None
        ratio, key = _Folded.of(self._structure, field), (t, kind) if isinstance(t, fmpq) else object()
        delays, depth = self._passed.get(key) or self._delays(field, t, kind)
        self._passed = {key: (delays, depth)}
        are_rational = all(x.is_Rational for x in (*ratio.echoes, *ratio.numerator))
        if ratio.echoes and are_rational and isinstance(t, fmpq) and not field.symbolic and ratio.has_one_pole(kind):
            total = ratio.by_polynomials(field, delays, t, kind)
            return 1 - total if kind == "sf" else total
        is_direct = kind == "sf" and not ratio.echoes and delays == [0] and len(ratio.numerator) == 1
        poles = [(root, factor) for factor in ratio.factors for root in roots_of(field, factor.terms)]
        if kind != "pdf" and not is_direct and not any(is_zero(root) for root, _ in poles):
            poles.append((ZERO, Factor([], 0)))  # that of 1/s
        total = ZERO
        for root, owner in poles:
            s = Series.variable(root, owner.power * depth + 3, level(t) + 1)
            for delay, term in ratio.terms_near(s, owner, delays).items():
                image, elapsed = term if kind == "pdf" else term / s, t - field.fold(delay)
                if level(image) == s.level:
                    total = total + _residue(image, elapsed) * field.exp(root * elapsed)
        return -total if is_direct else 1 - total if kind == "sf" else total  # a direct tail has no cancellation


def _residue(image: Series, t: Any) -> Any:
    """That of the series times e^(ut), in its variable u."""
    residue = ZERO
    for k in range(-image.start, 0, -1):
        residue = residue * t * fmpq(1, k) + image[-k]
    return residue


class _Folded(DelayedRatio):
    """With its coefficients in a field."""

    @classmethod
    def of(cls, ratio: DelayedRatio, field: Field) -> _Folded:
        fold = lambda terms: [field.fold(c) for c in terms]
        top, echoes = ({delay: fold(terms) for delay, terms in x.items()} for x in (ratio.numerator, ratio.echoes))
        return cls(top, echoes, [Factor(fold(x.terms), x.power) for x in ratio.factors])

    def has_one_pole(self, kind: str) -> bool:
        """Whether the function to be inverted has a single pole, as in M/D/1, where s cancels."""
        cancels = kind == "pdf" or all(is_zero(terms[0]) for terms in self.numerator.values())
        return cancels and [len(factor.terms) for factor in self.factors] == [1, 2]

    def by_polynomials(self, field: Field, delays: list[sp.Expr], t: Any, kind: str) -> Any:
        """Around a single pole, what multiplies each e^(−sd) has only a few terms, and no series is needed."""
        (constant, slope), power = self.factors[1].terms, self.factors[1].power
        root, scale = -constant / slope, integer_power(slope, -power) / self.factors[0].terms[0]

        loosened = field.loosen if len(delays) > _FEW_DELAYS else lambda x: x

        def around_pole(terms: list[Any], sign: int) -> dict[int, Any]:
            found = horner(terms, Series.variable(root, len(terms) + 1)) + Series([], len(terms) + 1)
            return {k - power: loosened(found[k] * scale * sign) for k in range(len(terms)) if not is_zero(found[k])}

        unit = lcm(*(d.q for d in (*self.echoes, *self.numerator)))  # delays are counted in its parts
        echoes = {int(d * unit): around_pole(terms, -1) for d, terms in self.echoes.items()}
        own = {int(d * unit): around_pole(terms[kind != "pdf" :], 1) for d, terms in self.numerator.items()}
        terms, total, last, growth = dict[int, dict[int, Any]](), ZERO, 0, field.exp(root * t)
        shrunk = cache(lambda gap: field.exp(-root * fmpq(gap, unit)))
        for delay in (d.p * (unit // d.q) for d in delays):
            term = terms[delay] = own.get(delay, {})
            for d, echo in echoes.items():
                for (i, x), (j, y) in product(echo.items(), terms.get(delay - d, {}).items()):
                    term[i + j] = term.get(i + j, ZERO) + x * y
            elapsed = loosened(t - fmpq(delay, unit))
            growth, last = ONE if is_zero(elapsed) else growth * shrunk(delay - last), delay
            residues = (x * elapsed ** (-k - 1) / fmpz.fac_ui(-k - 1) for k, x in term.items() if k < 0)
            total = total + sum(residues, ZERO) * growth
        return total

    def terms_near(self, s: Series, owner: Factor, delays: list[sp.Expr]) -> dict[sp.Expr, Any]:
        """What multiplies each e^(−sd), as a series around a root of the factor `owner`."""
        denominator = ONE
        for factor in self.factors:
            local = s * 0 + horner(factor.terms, s)
            if factor is owner:  # a ball cannot show that the factor vanishes, but it does
                local = s.like([ZERO, *local.dense()[1:]])
            denominator = denominator * integer_power(local, factor.power)
        scale, terms = ONE / denominator, dict[sp.Expr, Any]()
        echoes = {delay: -horner(p, s) * scale for delay, p in self.echoes.items()}
        for delay in delays:
            own = horner(self.numerator[delay], s) * scale if delay in self.numerator else ZERO
            terms[delay] = sum((echo * terms[delay - d] for d, echo in echoes.items() if delay - d in terms), own)
        return terms


def roots_of(field: Field, terms: list[Any]) -> list[Any]:
    """The roots of a polynomial that has no repeated one, from its coefficients in rising order."""
    if len(terms) <= 2:
        return [-terms[0] / terms[1]] if len(terms) == 2 else []
    if field.symbolic:
        if len(terms) > 3:
            raise NoFormula(
                f"the roots of a polynomial of degree {len(terms) - 1} have no formula; evaluate with numbers"
            )
        c, b, a = terms
        root = field.power(b * b - 4 * a * c, fmpq(1, 2))
        return [(-b + root) / (2 * a), (-b - root) / (2 * a)]
    if all(isinstance(c, fmpq) for c in terms):
        return [real(root) for root, _ in fmpq_poly(terms).complex_roots()]
    try:
        bits = field.bits  # type: ignore[attr-defined]
        return list(acb_poly([ball(c) for c in terms]).roots(tol=arb(2) ** (-bits * 3 // 4), maxprec=2 * bits))
    except ValueError:
        raise Imprecise from None
