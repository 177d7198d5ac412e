"""Times whose transforms are not elementary: heavy tails, and laws known by their moments."""

from __future__ import annotations

from math import factorial
from typing import Any

import sympy as sp
from flint import fmpq

from derive.probability.laws.base import TimeLaw, special, starting
from numeric.algebra.field import Field
from numeric.algebra.series import is_zero
from numeric.balls.numbers import Numbers, ball
from numeric.runtime.errors import BadInput, OutsideConditions
from numeric.solvers import quadrature
from numeric.symbolic.formulas import Formulas
from numeric.symbolic.nodes import Token, Transform, derivative, power


class Opaque:
    """A law whose transform has no elementary form, and so stands in formulas as a function of its own."""

    name: str
    symbol, verb = r"\tilde{S}", "lst"
    has_transform = False
    doubtful = False  # whether some moment may be infinite or unknown

    def transform(self, x: sp.Expr) -> sp.Expr:
        return Transform(Token(self), sp.S.Zero, x)

    def known(self, field: Field, x: Any, k: int) -> Any:
        """The k-th Taylor coefficient at x where moments or probabilities give it; otherwise None."""
        if not is_zero(x):
            return None
        if k and self.doubtful and field.symbolic and not self.has_moment(k):
            return None
        moment = self.moment(sp.Integer(k))  # type: ignore[attr-defined]
        if moment == sp.oo:
            raise OutsideConditions(f"the value needs moment {k} of {self.name}, which is infinite")
        return field.fold(moment) * fmpq((-1) ** k, factorial(k))

    def has_moment(self, k: int) -> bool:
        return True

    def numbers(self, field: Numbers, x: Any, n: int) -> list[Any]:
        raise NotImplementedError

    def taylor(self, field: Field, x: Any, n: int) -> list[Any]:
        if isinstance(field, Numbers):
            if self.known(field, x, 0) is None:
                return self.numbers(field, x, n)
            return [self._spare(field, x, k) for k in range(n)]
        assert isinstance(field, Formulas)
        x = field.opened(x)

        def atom(k: int) -> Any:
            meaning = lambda: Transform(Token(self), sp.Integer(k), field.export(x))
            return field.atom((self, k, x), meaning) * fmpq(1, factorial(k))

        return [atom(k) if (value := self.known(field, x, k)) is None else value for k in range(n)]

    def _spare(self, field: Numbers, x: Any, k: int) -> Any:
        """A series carries spare terms. One that has no value becomes a ball that spoils whatever does need it."""
        try:
            return self.known(field, x, k)
        except BadInput as error:
            field.obstacle = field.obstacle or error
            return ball(0) / 0


class Heavy(Opaque, TimeLaw):  # type: ignore[misc]
    def numbers(self, field: Numbers, x: Any, n: int) -> list[Any]:
        return getattr(quadrature, self.kind)(*map(field.fold, self.arguments), x, n, field.bits)

    def pdf(self, t: sp.Expr) -> sp.Expr:
        u = sp.Dummy("t", positive=True)
        return starting(t, 0, -derivative(self.sf(u), u, t), 0)


class Pareto(Heavy):
    kind, signature, doubtful = "pareto", ("shape", "scale"), True

    @property
    def start(self) -> sp.Expr:
        """Where its density jumps."""
        return self.arguments[1]

    def has_moment(self, k: int) -> bool:
        return (self.arguments[0] - k).is_positive is True

    def raw_moment(self, k: int) -> sp.Expr:
        shape, scale = self.arguments
        if (shape - k).is_nonpositive:
            return sp.oo
        self.need(shape, ">", k, f"moment {k} is infinite")
        return shape * scale**k / (shape - k)

    def sf(self, x: sp.Expr) -> sp.Expr:
        shape, scale = self.arguments
        return sp.S.One if x == 0 else starting(x, scale, power(scale / x, shape), 1)


class Weibull(Heavy):
    kind, signature = "weibull", ("shape", "scale")

    def raw_moment(self, k: int) -> sp.Expr:
        order = k / self.arguments[0]
        return self.arguments[1] ** k * sp.gamma(1 + order, evaluate=bool(order.is_Integer and order < 300))

    def sf(self, x: sp.Expr) -> sp.Expr:
        return starting(x, 0, sp.exp(-power(x / self.arguments[1], self.arguments[0])), 1)


class Lognormal(Heavy):
    kind, signature = "lognormal", ("mu", "sigma")

    def check(self, *arguments: Any) -> None:
        self.need(arguments[1], ">", 0, "its sigma must be positive, not {left}")

    def raw_moment(self, k: int) -> sp.Expr:
        return sp.exp(k * self.arguments[0] + (k * self.arguments[1]) ** 2 / 2)

    def _score(self, x: sp.Expr) -> sp.Expr:
        return (sp.log(x) - self.arguments[0]) / (self.arguments[1] * sp.sqrt(2))

    def sf(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((special(lambda u: u.erfc() / 2, self._score(x)), x > 0), (1, True))

    def pdf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise(
            (sp.exp(-(self._score(t) ** 2)) / (t * self.arguments[1] * sp.sqrt(2 * sp.pi)), t > 0), (0, True)
        )


class MomentsOnly(Opaque, TimeLaw):  # type: ignore[misc]
    kind, signature, doubtful = "moments", ("m1", "m2", "…"), True

    def check(self, *arguments: Any) -> None:
        """Stieltjes's conditions: no principal minor of the two Hankel matrices is negative."""
        m = [sp.S.One, *arguments]
        for k, moment in enumerate(arguments, 1):
            self.need(moment, ">", 0, f"moment {k} must be positive, not {{left}}")
        singular = False
        for k in range(2, len(m)):
            message = f"no distribution has these moments: moment {k}, {m[k]}, does not fit the ones before it"
            self.need(m[k] * m[k - 2], ">=", m[k - 1] ** 2, message)
            if k <= 20 and all(moment.is_Rational for moment in m[: k + 1]):
                minor = sp.Matrix(k // 2 + 1, k // 2 + 1, lambda i, j, k=k: m[i + j + k % 2]).det()
                self.need(minor, "==" if singular else ">=", 0, message)  # on the boundary, the law is fixed
                singular = singular or minor == 0

    def has_moment(self, k: int) -> bool:
        return k <= len(self.arguments)

    def raw_moment(self, k: int) -> sp.Expr:
        if not self.has_moment(k):
            raise BadInput(f"this needs moment {k} of {self.name}, and {self} gives only {len(self.arguments)}")
        return self.arguments[k - 1]

    def numbers(self, field: Numbers, x: Any, n: int) -> list[Any]:
        raise BadInput(f"this needs the whole distribution of {self.name}, and {self} gives only moments")
