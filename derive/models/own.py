"""Random variables that belong to no queue: named distributions, and transforms that a user has derived."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

import sympy as sp

from derive.binding.family import Blueprint, Family, Parameter, offers
from derive.binding.setting import Quantities, Setting
from derive.methods.transforms import closed, normalising
from derive.probability.journal import recording, require, step
from derive.probability.variables import Count, S, Time, Transformed, Variable, Z, certainly
from derive.results.model import RandomVariable, law_of
from derive.syntax.messages import quoted
from derive.syntax.tree import Add, Compare, Mul, Name, Pow, Tree, Verb, call, names, nodes
from derive.syntax.values import parse, tree_of
from numeric.balls.digits import refine
from numeric.balls.numbers import ball
from numeric.runtime.errors import BadInput, MissingValue, NoFormula, OutsideConditions
from numeric.runtime.time_limit import OutOfTime, within
from numeric.symbolic.evaluation import evaluate
from numeric.symbolic.nodes import at

_VETTING_SECONDS, _SAMPLES = 1.0, 24


def distribution(kind: str, *arguments: Any) -> RandomVariable:
    return law_of(call(kind, *map(tree_of, arguments)), discrete=kind in ("geometric", "pmf"))


def _vetted(plan: sp.Expr, what: str, high: Any = sp.oo) -> sp.Expr:
    if certainly(lambda x: x < 0, plan) or (high != sp.oo and certainly(lambda x: x > high, plan)):
        raise OutsideConditions(f"this is the transform of no distribution: {what} would be {evaluate(plan, 6)}")
    return plan


class _Own(Transformed):
    """Nothing guarantees that a user's formula is a transform, so each value is tested as it is asked for."""

    def raw_moment(self, k: int) -> sp.Expr:
        return _vetted(super().raw_moment(k), f"its moment of order {k}, which cannot be negative,")

    @property
    def var(self) -> sp.Expr:
        return _vetted(super().var, "its variance")

    def sf(self, x: sp.Expr) -> sp.Expr:
        return _vetted(super().sf(x), f"its tail at {x}", high=1)

    def vet(self) -> None:
        """Look for a fault anywhere, since one would make all the other values meaningless too."""
        if self.body.free_symbols <= {self.dummy}:
            with suppress(NoFormula, OutOfTime, MissingValue), recording():
                within(_VETTING_SECONDS, self._sample)

    def _sample(self) -> None:
        poles = refine(self.inversion.poles, 64, patience=0) or []
        is_inside = (lambda pole: abs(pole) < 1) if self.discrete else (lambda pole: ball(pole).real > 0)
        if inside := [pole for pole in poles if is_inside(pole)]:
            place = ball(inside[0]).str(6, radius=False)
            raise OutsideConditions(f"this is the transform of no distribution: it has a pole at {place}")
        if self.discrete:
            for n in range(_SAMPLES):
                self.pmf(sp.Integer(n))
        elif poles:
            slowest = sp.Rational(min(float(abs(ball(pole).real)) for pole in poles)).limit_denominator(10**12)
            for k in range(_SAMPLES if slowest else 0):
                self.pdf(sp.Rational(3, 2) ** (k - _SAMPLES // 2) / slowest)


class _OwnTime(_Own, Time):
    def pdf(self, t: sp.Expr) -> sp.Expr:
        return _vetted(super().pdf(t), f"its density at {t if t.free_symbols else evaluate(t, 4)}")

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return _vetted(self._inverse(x, "cdf"), f"its distribution function at {x}", high=1)

    def below(self, x: sp.Expr) -> sp.Expr:
        return self._inverse(x, "before")


class _OwnCount(_Own, Count):
    def mass(self, n: sp.Expr) -> sp.Expr:
        return _vetted(super().mass(n), f"its coefficient of order {n}, which cannot be negative,", high=1)


@dataclass(frozen=True)
class _Given:
    transform: Tree
    variable: str
    unknown: str | None  # a constant that normalisation fixes
    is_discrete: bool
    conditions: tuple[Tree, ...]


class OwnTransform(Family):
    setting: Setting

    @offers(Variable)
    def variable(self) -> Variable:
        given: _Given = self.setting.blueprint.data
        tree, name, unknown, discrete = given.transform, given.variable, given.unknown, given.is_discrete
        x, point, constant, reader = sp.Dummy(name), int(discrete), sp.Dummy(unknown), Quantities(self.setting)
        reader.local = {name: x} | ({unknown: constant} if unknown else {})
        for condition in given.conditions:
            if not isinstance(condition, Compare):
                raise BadInput("each condition is one comparison, such as 'lam * service.mean < 1'")
            sides = [closed(reader.number(side)) for side in condition.children]
            require(
                sides[0],
                condition.relation,
                sides[1],
                f"a condition fails: {{left}} {condition.relation} {{right}} is false",
            )
        body = reader.number(tree)
        step(
            "The transform, as given.",
            "F(" + ("z)" if discrete else "s)"),
            at(body, x, Z if discrete else S).xreplace({constant: sp.Symbol(unknown or "c")}),
        )
        if unknown:
            value = step("Normalise.", sp.Symbol(unknown), normalising(body, x, point, constant))
            body = body.xreplace({constant: value})
        try:
            total = closed(at(body, x, point))
        except ZeroDivisionError:
            raise BadInput(f"the transform has a pole at {name} = {point}") from None
        require(
            total,
            "==",
            1,
            f"a transform is 1 at {name} = {point}, and this one is {{left}}. Name the constant to fix with unknown=.",
        )
        variable = (_OwnCount if discrete else _OwnTime)(lambda argument: at(body, x, argument))
        variable.vet()
        return variable


def _as_tree(value: Any) -> Tree:
    if isinstance(value, sp.core.relational.Relational):
        return Compare(value.rel_op, tree_of(value.lhs), tree_of(value.rhs))
    return parse(value) if isinstance(value, str) else tree_of(value)


def from_transform(
    expr: Any, variable: Any, unknown: Any, conditions: Any, laws: dict[str, Any], discrete: bool
) -> RandomVariable:
    """A SymPy expression may call an undefined function f: that is the transform of a generic time f."""
    tree = _as_tree(expr) if not isinstance(expr, sp.Expr) else _with_laws(expr)
    listed = tuple(map(_as_tree, conditions if isinstance(conditions, list | tuple) else [conditions]))
    own = {str(variable), str(unknown)}
    if names(tree) and str(variable) not in names(tree):
        raise BadInput(
            f"the variable {quoted(variable)} does not occur in the transform; name it in the second argument"
        )
    if unknown is not None and str(unknown) not in names(tree):
        raise BadInput(f"the unknown {quoted(unknown)} does not occur in the transform")
    asked = [(t.owner.name, t.verb) for t in nodes(Verb, *listed, tree) if isinstance(t.owner, Name)]
    verbs, owners = {name: verb for name, verb in asked if verb in ("lst", "pgf")}, dict(asked)
    found = dict.fromkeys(name for part in (tree, *listed) for name in names(part) if name not in own)
    moments = {name for name in found if name.rpartition("_m")[0] in owners}
    kind = lambda name: "value" if name not in owners else "count" if verbs.get(name) == "pgf" else "time"
    parameters = tuple(
        Parameter(name, kind(name), "a symbol of the transform") for name in found if name not in moments
    )
    if strange := set(laws) - set(found):
        raise BadInput(f"the transform has no symbol {quoted(min(strange))}")
    data = _Given(tree, str(variable), None if unknown is None else str(unknown), discrete, listed)
    setting = Setting(
        Blueprint("transform", (OwnTransform,), parameters, data=data), ({k: tree_of(v) for k, v in laws.items()},)
    )
    setting.routes("variable", ())[0]()  # a faulty transform is refused here, not at its first use
    return RandomVariable(setting, Name("variable"))


def _with_laws(expr: sp.Expr) -> Tree:
    calls = expr.atoms(sp.core.function.AppliedUndef)
    if not calls:
        return tree_of(expr)
    if expr in calls:
        return Verb(Name(expr.func.__name__), "lst", tuple(map(_with_laws, expr.args)))
    parts = list(map(_with_laws, expr.args))
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return reduce(Add if expr.is_Add else Mul if expr.is_Mul else Pow, parts)
    return call(expr.func.__name__.lower(), *parts)
