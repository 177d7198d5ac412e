"""Certified Taylor coefficients of the transforms of Pareto, Weibull and lognormal times.

The k-th coefficient at s is E[(−X)^k e^(−sX)] / k!. For Pareto times it is an incomplete gamma function. For the
others X = e^(m + w·y), where y has a smooth density, and the trapezoid rule in y converges geometrically: for an
integrand that is analytic in the strip |Im y| < d, with line integrals at most M, the error of step h is at most
2M / (e^(2πd/h) − 1) (Trefethen and Weideman, "The exponentially convergent trapezoidal rule", Theorem 5.1).
One set of nodes serves all k, and the terms beyond them are bounded by geometric series.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from operator import add
from typing import Any

from flint import acb, arb, ctx, fmpq

from numeric.balls.numbers import ball, error_ball, precision, real
from numeric.runtime.errors import BadInput, Imprecise, OutsideConditions

_MAX_NODES = 400_000
_WIDENING = 0.8  # of the angle by which sX may turn before e^(−sX) grows
_FEW, _SHRINK, _BLOCK = 8, 4, 16  # coefficients; bits by which |sX| is below 1 in the series; nodes between its ends


def _checked(s: Any, law: str) -> Any:
    s = real(ball(s))
    if s.real < 0:
        raise OutsideConditions(f"the transform of a {law} time is given only where the real part of s is not negative")
    if s.contains(0) or not s.is_finite():
        raise Imprecise
    return s


def pareto(shape: Any, scale: Any, s: Any, n: int, bits: int) -> list[Any]:
    """E[X^k e^(−sX)] = shape · (s·scale)^shape · s^(−k) · Γ(k − shape, s·scale), with Γ by its upward recurrence."""
    s = _checked(s, "Pareto")
    for extra in (40, 4 * bits, 16 * bits):
        with precision(bits + extra + 2 * min(int(abs(s * scale).upper().ceil().unique_fmpz() or 0), 2000)):
            x, a = s * scale, ball(-shape)
            upper, edge = x.gamma_upper(a), x**a * (-x).exp()
            factor, found = shape * x ** ball(shape), []
            for k in range(n):
                found.append(factor * upper)
                upper, edge, factor = (a + k) * upper + edge, edge * x, -factor / (s * (k + 1))
        if found[0].rel_accuracy_bits() >= min(bits, s.rel_accuracy_bits()) - 20:
            break
    return found


@dataclass(frozen=True)
class _Density:
    """That of y, where X = e^(m + w·y). It is analytic in a strip of half-width `strip`.

    `excess(d)` bounds what it gains d off the real line: in its integral, and in the k-th moment of X.
    """

    log: Callable[[Any], Any]
    m: Any
    w: Any
    strip: Any
    excess: Callable[[Any], tuple[Any, Any]]


class _Nodes:
    """The nodes y = j·h + offset, each with its X and its weight. They serve every s that comes to this step."""

    def __init__(self, density: _Density, offset: Any, h: Any, bits: int) -> None:
        self.density, self.offset, self.h, self.small = density, offset, h, arb(2) ** -bits
        self.at = cache(self._node)
        self.terms = next(k for k in itertools.count(1) if k * _SHRINK + math.lgamma(k + 1) / math.log(2) > bits)
        self._moments: dict[tuple[int, int], Any] = {}

    def _node(self, j: int) -> tuple[Any, Any]:
        y = j * self.h + self.offset
        return (self.density.m + self.density.w * y).exp(), self.h * self.density.log(y).exp()

    def _outwards(self, start: int, direction: int, s: Any, n: int) -> list[Any]:
        """Σ weight · X^k e^(−sX) from a node on.

        Each modulus is log-concave, so once it falls it falls geometrically.
        """
        sums, watched = [arb(0)] * n, n - 1 if direction > 0 else 0
        last: Any = None
        for j in range(start, direction * _MAX_NODES, direction):
            x, weight = self.at(j)
            terms = [weight * (-s * x).exp()]
            for _ in range(n - 1):
                terms.append(terms[-1] * x)
            sums = list(map(add, sums, terms))
            is_small = lambda k: abs(terms[k]) < self.small * abs(sums[k])  # noqa: B023
            has_faded = last is not None and j % 8 == 0 and is_small(watched) and is_small(n - 1 - watched)
            if has_faded and (ratio := abs(terms[watched]) / abs(last)) < 1:  # no other k falls more slowly
                return [x + error_ball(abs(term) * ratio / (1 - ratio), x) for x, term in zip(sums, terms, strict=True)]
            last = terms[watched]
        raise Imprecise

    def _moment_below(self, j: int, k: int, tolerance: Any) -> Any:
        """Σ weight · X^k over the nodes from j down."""
        if (j, k) in self._moments:
            return self._moments[j, k]
        total, term = arb(0), lambda i: self.at(i)[1] * self.at(i)[0] ** k
        for top in range(j, -_MAX_NODES, -_BLOCK):
            if (top, k) in self._moments:
                return self._moments.setdefault((j, k), total + self._moments[top, k])
            terms = [term(i) for i in range(top, top - _BLOCK, -1)]
            total = sum(terms, total)
            if (last := abs(terms[-1])) < tolerance * abs(total) and (ratio := last / abs(terms[-2])) < 1:
                return self._moments.setdefault((j, k), total + error_ball(last * ratio / (1 - ratio), total))
        raise Imprecise

    def sums(self, s: Any, n: int) -> list[Any]:
        """Where sX is small there are many nodes. There e^(−sX) is a short series, over moments that no s changes."""
        if n > _FEW:
            return list(map(add, self._outwards(0, 1, s, n), self._outwards(-1, -1, s, n)))
        edge = (-abs(s).log() - _SHRINK * arb(2).log() - self.density.m) / (self.density.w * self.h)
        split, moments, tolerance = min(math.floor(float(edge.real) / _BLOCK), -1) * _BLOCK, [], self.small
        for k in range(self.terms + n):
            tolerance *= 2**_SHRINK * (k - n + 1) if k >= n else 1  # the later terms of the series weigh little
            self._moment_below(split - split % (8 * _BLOCK), k, tolerance)  # which other splits will build on
            moments.append(self._moment_below(split, k, tolerance))
        x, found = self.at(split)[0], self._outwards(split + 1, 1, s, n)
        reach = abs(s * x)
        rest = self._mass_below(split) * reach**self.terms * reach.exp() / arb.fac_ui(self.terms)
        for k in range(n):
            below = arb(0)
            for i in reversed(range(self.terms)):
                below = moments[k + i] - below * s / (i + 1)
            found[k] += below + error_ball(rest * abs(x) ** k, below)
        return found

    def _mass_below(self, j: int) -> Any:
        """A bound on the sum of the moduli of the weights from j down."""
        total = arb(0)
        while not (ratio := abs(self.at(j - 1)[1] / self.at(j)[1])) < 1:
            total, j = total + abs(self.at(j)[1]), j - 1
            if j < -_MAX_NODES:
                raise Imprecise
        return total + abs(self.at(j)[1]) / (1 - ratio)


@lru_cache(maxsize=16)
def _nodes(law: _Law, tilt: float, h: float, bits: int, *purpose: int) -> _Nodes:
    """They are kept apart by their `purpose`: the working precision, and the number of coefficients."""
    return _Nodes(law.density(), acb(0, tilt) if tilt else arb(0), arb(h), bits)


def _rounded_down(x: Any) -> float:
    """To one of a few values, so that nearby arguments share their nodes."""
    return float(2 ** (math.floor(3 * math.log2(float(x)) - 1e-9) / 3))


def _trapezoid(law: _Law, s: Any, n: int, bits: int) -> list[Any]:
    # For complex s the line of nodes is moved off the real axis, which turns sX towards it and widens the strip.
    density = law.density()
    w, strip = density.w, density.strip
    tilt = math.floor(8 * float((abs(acb(s).arg()) / w / strip).min(arb(1) / 2))) / 8 * float(strip)
    offset = -tilt if s.imag > 0 else tilt
    angle = abs(acb(s).arg() + w * offset).upper()
    turn = ((arb.pi() / 2 - angle) * _WIDENING).lower().min(arb(6) / arb(n).sqrt()).lower()
    if not turn > 0.01:
        raise BadInput("the transform of a Weibull or lognormal time is not given this near the imaginary axis")
    d = (turn / w).lower().min(strip - tilt).lower()
    damping = (abs(s) * (angle + d * w).cos()).lower()  # off the line, |e^(−sX)| ≤ e^(−damping·X)
    loss, (gain, stretch) = float((abs(s) / damping).log()) * n + 12, density.excess(tilt + d)
    h = _rounded_down(2 * arb.pi() * d / (bits * math.log(2) + loss + float(gain.log())))
    sums = _nodes(law, offset, h, bits + 64 * math.ceil(loss / 32), ctx.prec, n).sums(s, n)
    # M ≤ gain · E[X^k e^(−damping·X)] under the density as it is off the line, and x^k e^(−cx) ≤ (k/ce)^k.
    # The moment of X under that density bounds M too; the smaller of the two serves.
    found, scale = [], arb(1)
    for k in range(n):
        peak = (arb(k) / (damping * arb(1).exp())) ** k if k else arb(1)
        error = 2 * gain * peak.min(stretch(k)) / ((2 * arb.pi() * d / h).exp() - 1)
        found.append((sums[k] + error_ball(error, s)) * scale)
        scale = -scale / (k + 1)
    return found


class _Law:
    """A kind of density with its parameters, which is equal to another with the very same balls."""

    def __init__(self, kind: Callable[..., _Density], *parameters: Any) -> None:
        self.density = partial(kind, *parameters)
        self.key = kind, *(x if isinstance(x, fmpq) else (x.mid().man_exp(), x.rad().man_exp()) for x in parameters)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Law) and self.key == other.key


def _weibull(shape: Any, scale: Any) -> _Density:
    """X = scale · e^(y/shape), where y has the density exp(y − e^y)."""
    w = ball(1 / shape)

    def excess(d: Any) -> tuple[Any, Any]:
        return 1 / d.cos(), lambda k: ball(scale) ** k * (1 + k * w).gamma() / d.cos() ** (k * w)

    return _Density(lambda y: y - y.exp(), ball(scale).log(), w, arb(11) / 8, excess)


def _lognormal(mu: Any, sigma: Any) -> _Density:
    """X = e^(mu + sigma·y), where y is standard normal."""
    m, w, constant = ball(mu), ball(sigma), (2 * arb.pi()).log() * fmpq(1, 2)

    def excess(d: Any) -> tuple[Any, Any]:
        return (d * d / 2).exp(), lambda k: (k * m + k * k * w * w / 2).exp()

    return _Density(lambda y: -y * y / 2 - constant, m, w, arb(4), excess)


def weibull(shape: Any, scale: Any, s: Any, n: int, bits: int) -> list[Any]:
    return _trapezoid(_Law(_weibull, shape, scale), _checked(s, "Weibull"), n, bits)


def lognormal(mu: Any, sigma: Any, s: Any, n: int, bits: int) -> list[Any]:
    return _trapezoid(_Law(_lognormal, mu, sigma), _checked(s, "lognormal"), n, bits)
