"""Unknown functions and indexed families in a plan, and sums over them in a normal form."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy as sp
from flint import fmpq

from numeric.algebra.field import Bindings, Field
from numeric.algebra.series import ONE, ZERO, Series, is_zero, level
from numeric.runtime.errors import MissingValue
from numeric.symbolic.formulas import INDEX, Formulas
from numeric.symbolic.nodes import Node, Token, Value, at

_PEELED = 6  # the most terms that are written out to bring the end of a range to its usual place


@dataclass(frozen=True)
class Function:
    """The first `indices` of its arguments are whole. One that is `normalised` is 1 where its last argument is 0."""

    name: str
    indices: int = 0
    normalised: bool = False
    is_item: bool = False  # of a list of parameters, and so positive


class Applied(Node):
    """Applied(function, orders, *arguments): a derivative of an unknown function, with one order for each argument."""

    @property
    def function(self) -> Function:
        return self.args[0].item

    @property
    def orders(self) -> tuple[int, ...]:
        return self.args[1].item

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return self.args[2:]

    def _eval_is_positive(self) -> bool | None:
        return self.function.is_item or None

    def fold(self, field: Field, value: Value, env: Bindings) -> Any:
        if not isinstance(field, Formulas):
            list(map(value, self.arguments if self.function.is_item else ()))  # it is the index that has no value
            raise MissingValue(f"{self.function.name} is an unknown function")
        return self._at(field, self.orders, [value(x) for x in self.arguments])

    def _at(self, field: Formulas, orders: tuple[int, ...], point: list[Any]) -> Any:
        i = max(range(len(point)), key=lambda j: level(point[j]), default=0)
        if point and level(point[i]):

            def coefficient(x: Any, k: int) -> Any:
                raised = (*orders[:i], orders[i] + k, *orders[i + 1 :])
                return self._at(field, raised, [*point[:i], x, *point[i + 1 :]]) * fmpq(1, factorial(k))

            return point[i].compose(lambda x, n: [coefficient(x, k) for k in range(n)])
        if self.function.normalised and not orders[-1] and is_zero(point[-1]):
            return ZERO if any(orders) else ONE
        meaning = lambda: applied(self.function, *map(field.export, point), orders=orders)
        return field.atom((self.function, orders, *point), meaning)

    def _sympystr(self, printer: Any) -> str:
        return self.function.name + "'" * sum(self.orders) + f"({', '.join(map(printer._print, self.arguments))})"


def applied(function: Function, *arguments: sp.Expr, orders: tuple[int, ...] = ()) -> Applied:
    return Applied(Token(function), Token(orders or (0,) * len(arguments)), *arguments)


def varies_with(term: sp.Expr, x: sp.Symbol) -> bool:
    """Whether an unknown function in the term takes x."""
    return any(x in node.free_symbols for node in term.atoms(Applied))


def termwise(field: Field, body: sp.Expr, env: Bindings, rebuilt: Any) -> Any | None:
    """A sum or an integral whose body holds a series, expanded term by term; None if it holds none.

    `rebuilt` makes the sum or the integral of another body.
    """
    moving = [s for s in body.free_symbols if isinstance(env.get(s), Series)]
    if not moving:
        return None
    s, point = max(moving, key=lambda s: level(env[s])), sp.Dummy("a", positive=True)
    fixed = {symbol: x for symbol, x in env.items() if symbol != s}
    coefficient = lambda x, k: field.fold(rebuilt(at(body, s, point, k)), {**fixed, point: x})
    return env[s].compose(lambda x, n: [coefficient(x, k) for k in range(n)])


def separated(
    field: Formulas, body: sp.Expr, x: sp.Symbol, env: Bindings, name: sp.Symbol
) -> list[tuple[Any, sp.Expr]]:
    """A body in x as a sum of constants times parts that depend on x, which is called `name` in them."""
    element = field.fold(body, {**env, x: field.symbol(name)})
    top, bottom = sp.fraction(field.export(element))
    constant, below = bottom.as_independent(name, as_Add=False)
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(top, deep=False), deep=False)):
        for part in sp.Add.make_args(sp.expand_mul(term, deep=False)):
            factor, rest = part.as_independent(name, as_Add=False)
            found[rest / below] = found.get(rest / below, sp.S.Zero) + factor
    return [(field.fold(factor / constant), rest) for rest, factor in found.items()]


def sum_of_unknowns(field: Formulas, term: sp.Expr, n: sp.Symbol, low: Any, high: Any, env: Bindings) -> Any:
    """Sums that differ by a shift of the index, by a few terms or by a factor are written in the same atoms."""
    ends = field.export(low), sp.oo if high is None else field.export(high)
    if (expanded := termwise(field, term, env, lambda body: sp.Sum(body, (n, *ends)))) is not None:
        return expanded
    index = bound_name(term, integer=True, nonnegative=True)
    total = ZERO
    for constant, part in separated(field, term, n, env, index):
        shift = _shift(part, index)
        moved = [end + shift for end in ends]
        pieces = separated(field, part.xreplace({index: index - shift}), index, {}, index) if shift else [(ONE, part)]
        total = total + constant * sum((c * _from_zero(field, piece, index, *moved) for c, piece in pieces), ZERO)
    return total


def bound_name(body: sp.Expr, **assumptions: bool) -> sp.Symbol:
    """The name that every sum or integral of this depth gives its variable."""
    depth = sum(1 for part in sp.preorder_traversal(body) if getattr(part, "binds", False) or hasattr(part, "limits"))
    return sp.Symbol(("nkji" if assumptions.get("integer") else "xyuv")[depth % 4] + INDEX, **assumptions)


def _shift(part: sp.Expr, index: sp.Symbol) -> int:
    """By how much the first unknown in a summand is ahead of the index."""
    gaps = [x - index for node in sorted(part.atoms(Applied), key=str) for x in node.arguments]
    return next((int(gap) for gap in gaps if gap.is_Integer), 0)


def _from_zero(field: Formulas, part: sp.Expr, index: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Any:
    if not varies_with(part, index):
        return field.fold(sp.Sum(part, (index, low, high)))
    if any(node.function.is_item for node in part.atoms(Applied)):  # a list has no item 0
        return field.atom((sp.Sum, part, low, high), lambda: sp.Sum(part, (index, low, high)))

    def between(first: sp.Expr, count: int) -> Any:
        found = sum(
            (field.fold(part, {index: field.fold(first + i)}) for i in range(min(count, 0), max(count, 0))), ZERO
        )
        return found if count >= 0 else -found

    offset = lambda end: int(c) if (c := end.as_coeff_Add()[0]).is_Integer and abs(c) <= _PEELED else 0
    start, stop = low - offset(low), high - offset(high)
    try:
        written = between(stop + 1, offset(high)) - between(start, offset(low))
    except ZeroDivisionError:
        start, stop, written = low, high, ZERO
    return written + field.atom((sp.Sum, part, start, stop), lambda: sp.Sum(part, (index, start, stop)))
