"""Indices of classes, nodes and states, and the ways in which a point can lie outside a formula's domain."""

from __future__ import annotations

from typing import Any

import sympy as sp

from numeric.runtime.errors import NoFormula, OutsideConditions
from numeric.symbolic.unknowns import Function, applied

STATE = sp.Symbol("n", integer=True, nonnegative=True)  # in a rate that depends on the number present


class OutOfRange(OutsideConditions):
    """An index is past the classes, nodes or states that there are."""


class Undefined(OutsideConditions):
    """A division by zero, or infinity less infinity."""


class AnyIndex(sp.Symbol):  # type: ignore[misc]
    """A letter in the place of a class, a queue or a state, for which a model can give one formula."""


def item(name: str, index: sp.Expr) -> sp.Expr:
    """What a list of parameters holds at a symbolic index. `service_m2` is the list of second moments."""
    return applied(Function(name, 1, is_item=True), index)


def pick(items: list[Any], index: sp.Expr, name: str, first: int = 1) -> Any:
    if index.free_symbols:
        raise NoFormula(f"{name}[{index}] needs a number for its index")
    if not (index.is_Integer and first <= index < first + len(items)):
        raise OutOfRange(f"{name} has the indices {first} to {first + len(items) - 1}, not {index}")
    return items[int(index) - first]
