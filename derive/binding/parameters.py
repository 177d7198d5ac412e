"""Parameters: from what the user gave, or left out, to checked values."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import sympy as sp

from derive.binding.family import Blueprint, Parameter
from derive.binding.interpreter import SEVERAL, Interpreter
from derive.probability.indices import STATE, pick
from derive.probability.journal import require
from derive.probability.laws import COUNTS, TIMES
from derive.probability.laws.arrivals import MarkovianArrivals
from derive.probability.laws.base import Law
from derive.probability.laws.composed import Total
from derive.probability.laws.generic import GenericCount, GenericTime
from derive.probability.laws.opaque import MomentsOnly
from derive.probability.laws.times import Det
from derive.probability.variables import Count, Time, Variable
from derive.syntax.messages import quoted
from derive.syntax.spellings import law_name
from derive.syntax.tree import Add, Binary, Call, Derived, Div, Listing, Mul, Name, Sub, Tree, Value, names, walk, whole
from derive.syntax.values import unparse
from numeric.runtime.errors import BadInput, NoFormula, OutsideConditions

Layers = tuple[dict[str, Tree], ...]
ASSUMPTIONS: dict[str, dict[str, bool]] = {
    "positive": {"positive": True},
    "function": {"positive": True},  # a rate in n that is left out; a constant in a formula, and any for the referee
    "whole": {"integer": True, "positive": True},
    "index": {"integer": True, "nonnegative": True},
    "nonnegative": {"nonnegative": True},
    "real": {"real": True},
    "complex": {},
}
GENERIC_SYMBOL = re.compile(r"(.+)_([mp])([1-9]\d*)")


@dataclass(frozen=True)
class Red:
    """Random early detection: a drop probability that rises linearly between two thresholds."""

    low: sp.Expr
    high: sp.Expr
    most: sp.Expr

    def __call__(self, n: int) -> sp.Expr:
        rising = self.most * (n - self.low) / (self.high - self.low)
        return sp.Piecewise((1, n >= self.high), (0, n <= self.low), (rising, True))


def _law_named(name: str) -> str | None:
    """How a law is written, if this is the name of one."""
    law = {**COUNTS, **TIMES}.get(law_name(name))
    return f"{law.kind}({', '.join(law.signature)})" if isinstance(law, type) and issubclass(law, Law) else None


def _holds_law(tree: Tree) -> bool:
    """Whether some operand is a distribution."""
    if isinstance(tree, Call):
        return tree.function != "exp" and bool(_law_named(tree.function))
    return isinstance(tree, Derived) or isinstance(tree, Binary) and any(map(_holds_law, tree.children))


class Values(Interpreter):
    """Reads the parameters. Layer 0 is the model's own, where one value may name another. Each later layer is
    a substitution for the symbols that the layers before it leave."""

    def __init__(self, blueprint: Blueprint, layers: Layers) -> None:
        self.blueprint, self.layers = blueprint, ({**dict(blueprint.fixed), **layers[0]}, *layers[1:])
        self.unknown: dict[str, str] = {}  # name → kind, of all that is left symbolic
        self.used: set[str] = set()
        self.values: dict[str, Any] = {}
        self.laws: dict[str, Variable] = {}  # the generic ones
        self._kinds: dict[str, str] = {}
        self._layer, self._open, self._state = 0, list[str](), False
        for p in blueprint.parameters:
            self._note_kinds(p)
        for p in sorted(blueprint.parameters, key=lambda p: p.kind != "size" or bool(p.each)):
            try:
                self.values[p.name] = self._parameter(p)
            except BadInput as error:
                named = re.match(rf"{p.name}\b", str(error))
                raise error if named else type(error)(f"{p.name}: {error}") from None
        for stem in self.laws:  # moments that are given one by one must still be those of some distribution
            given = list(takewhile(self.is_given, (f"{stem}_m{k}" for k in range(1, 100))))
            if given:
                MomentsOnly(*map(self.moment_symbol, given))

    def given(self, name: str, layer: int = 0) -> tuple[Tree, int]:
        """The tree that a name comes to, through any chain of bare names, and the layer to read it in."""
        seen: set[tuple[str, int]] = set()
        while layer < len(self.layers):
            tree = self.layers[layer].get(name)
            if tree is None or (name, layer) in seen or (layer == 0 and name in self._open):
                layer += 1
                continue
            seen.add((name, layer))
            self.used.add(name)
            layer += layer > 0
            match tree:
                case Name(other) | Value(sp.Symbol(name=other)):
                    name = other
                case _:
                    return tree, layer
        return Name(name), layer

    def is_given(self, name: str) -> bool:
        return any(name in layer for layer in self.layers)

    def _note_kinds(self, p: Parameter) -> None:
        """A symbol is positive, unless it stands where a whole number or any real must."""
        tree, layer = self.given(p.name)
        places = [(name, "whole") for name in names(tree)] if p.kind in ("size", "level", "state") else []
        for part in walk(tree):
            match part:
                case Call("erlang", (Name(name), *_)):
                    places.append((name, "whole"))
                case Call("det", (Name(name), *_)) if p.kind == "count":
                    places.append((name, "whole"))
                case Call("lognormal", (Name(name), *_)):
                    places.append((name, "real"))
                case Sub() | Call("min" | "max") if p.kind == "function" and Name("n") in part.children:
                    # as in min(n, s) and N − n
                    places += [(x.name, "whole") for x in part.children if isinstance(x, Name) and x.name != "n"]
        for name, kind in places:
            if isinstance(end := self.given(name, layer)[0], Name):
                self._kinds[end.name] = kind

    def symbol(self, name: str, kind: str = "positive") -> sp.Expr:
        if name == "inf":
            raise BadInput("inf is no value here. For an unbounded queue, use the model without that bound.")
        if self.unknown.setdefault(name, self._kinds.get(name, kind)) not in ASSUMPTIONS:
            raise BadInput(f"{name} stands for a distribution, and cannot be a number too")
        return sp.Symbol(name, **ASSUMPTIONS[self.unknown[name]])

    def _in_layer(self, tree: Tree, layer: int, name: str) -> Any:
        before, self._layer = self._layer, layer
        self._open.append(name)
        try:
            return self.read(tree)
        finally:
            self._layer = before
            self._open.pop()

    def name(self, name: str, *index: sp.Expr) -> Any:
        if self._state and name == "n":
            return STATE
        if name in self._open and self._layer == 0 and name != self._open[-1]:
            raise BadInput(f"{name} is defined in terms of itself")
        tree, layer = self.given(name, self._layer)
        value = self.symbol(tree.name) if isinstance(tree, Name) else self._in_layer(tree, layer, name)
        for i in index:
            if not isinstance(value, list):
                raise BadInput(f"{name} is no list, so it takes no index")
            value = pick(value, i, name)
        return value

    def read(self, tree: Tree) -> Any:
        match tree:
            case Add(left, right) if not self.counts and _holds_law(tree):
                parts = [self.read(side) for side in (left, right)]
                return Total(*(Det(part) if isinstance(part, sp.Expr) else part for part in parts))
            case Mul() | Div() | Sub() | Add() if _holds_law(tree):
                raise BadInput(
                    "times can be added, as in det(1) + exponential(2), or mixed, as in mixture([0.3, 0.7], [det(1),"
                    f" exponential(2)]); {quoted(unparse(tree))} is neither"
                )
            case Derived(source):
                return source.as_input()
        return super().read(tree)

    def call(self, name: str, arguments: tuple[Tree, ...]) -> Any:
        if name == "map":
            return MarkovianArrivals(*map(self.read, arguments))
        if name != "red":
            return super().call(name, arguments)
        if len(arguments) != 3:
            raise BadInput(f"red(low, high, pmax) takes 3 arguments, not {len(arguments)}")
        low, high, most = map(self.number, arguments)
        require(low, ">=", 0, "red: the lower threshold cannot be negative, as {left} is")
        require(low, "<", high, "red: the thresholds are out of order: low = {left} must be below high = {right}")
        return Red(low, high, self._checked(most, "probability", "red: pmax"))

    def moment_symbol(self, name: str) -> sp.Expr:
        """A moment or a probability of a generic law: its value, if it was given one."""
        tree, layer = self.given(name)
        kind = "positive" if "_m" in name[-5:] else "nonnegative"
        if tree == Name(name):
            return sp.Symbol(name, **ASSUMPTIONS[kind])
        return self._checked(self._in_layer(tree, layer, name), "rate" if kind == "positive" else "probability", name)

    def _parameter(self, p: Parameter) -> Any:
        if p.needs and self.values[p.needs] is None and p.name in self.layers[0]:
            raise BadInput(f"{p.name} applies only with {p.needs}")
        if p.unless and self.is_given(p.unless):
            if self.is_given(p.name):
                raise BadInput(f"{p.name} does not apply with {p.unless}")
            return None
        if (p.optional and not self.is_given(p.name)) or (p.needs and not self.values[p.needs]):
            self.used.update(names(self.given(p.name)[0]))
            return None
        tree, layer = self.given(p.name)
        if p.kind == "option":
            text = unparse(tree).replace(" ", "").lower() if self.is_given(p.name) else p.choices[0]
            if text not in p.choices:
                raise BadInput(f"{p.name} is one of {', '.join(p.choices)}, not {quoted(unparse(tree))}")
            return text
        self.counts, self._state = p.kind == "count", p.kind == "function"
        try:
            if p.each:
                return self._each(p, tree, layer)
            if p.kind == "size" and isinstance(tree, Name) and (length := self._length(p.name)) is not None:
                return sp.Integer(length)
            return self._item(p, tree, layer, p.name)
        finally:
            self.counts = self._state = False

    def _length(self, size: str) -> int | None:
        """The size that the lists given for it imply."""
        for p in self.blueprint.parameters:
            if p.each == size and isinstance(tree := self.given(p.name)[0], Listing):
                return len(tree.items) - (p.kind == "drop")
        return None

    def _item(self, p: Parameter, tree: Tree, layer: int, label: str) -> Any:
        if isinstance(tree, Name):  # an item that is named like its list is a symbol of its own
            tree, layer = self.given(tree.name, max(layer, 1) if p.each and tree.name == p.name else layer)
        if p.kind == "time" and isinstance(tree, Call) and tree.function == "exp":
            tree = Call("exponential", tree.arguments)
        if (
            isinstance(tree, Name)
            and p.kind in ("time", "count")
            and (usage := _law_named(tree.name))
            and tree.name not in (p.name, "gamma")  # which is also a letter
        ):
            raise BadInput(f"{label}: {tree.name} needs its arguments, as in {usage}")
        if p.may_be_infinite and tree == Name("inf"):
            return sp.oo
        if isinstance(tree, Name) and p.kind == "arrivals":
            self.unknown[tree.name] = p.kind
            return None
        if isinstance(tree, Name) and p.kind in ("time", "count"):
            if self.unknown.setdefault(tree.name, p.kind) != p.kind:
                raise BadInput(f"{label} needs a distribution, and {tree.name} stands for something else")
            bound = any(
                name.startswith((f"{tree.name}_m", f"{tree.name}_p")) for layer in self.layers for name in layer
            )
            law = (GenericTime if p.kind == "time" else GenericCount)(
                tree.name, self.moment_symbol, bound and self.layers
            )
            return self.laws.setdefault(tree.name, law)
        if isinstance(tree, Name) and not (self._state and tree.name == "n"):
            value = self.symbol(tree.name, "function" if self._state and tree.name == p.name else "positive")
        else:
            value = self._in_layer(tree, layer, p.name)
        if p.kind == "size" and isinstance(value, sp.Expr) and not value.free_symbols:
            require(value, "<=", p.limit, f"{label} is too large: the limit is {p.limit:,}", BadInput)
        return self._checked(value, p.kind, label)

    def _checked(self, value: Any, kind: str, label: str) -> Any:
        if kind in ("time", "count"):
            if not isinstance(value, Time if kind == "time" else Count):
                example = (
                    "exponential(2), det(1) or empirical([1, 2, 5])"
                    if kind == "time"
                    else "det(2), geometric(1/2) or pmf([1/2, 1/2])"
                )
                raise BadInput(f"{label} needs the distribution of a {kind}, such as {example}, not {quoted(value)}")
            return value
        if kind == "arrivals":
            if not isinstance(value, MarkovianArrivals):
                raise BadInput(
                    f"{label} needs map(D0, D1), as in map([[-2, 1], [1, -4]], [[1, 0], [0, 3]]), not {quoted(value)}"
                )
            return value
        if kind == "state":
            values = value if isinstance(value, list) else [value]
            if not all(isinstance(x, sp.Expr) and (x.is_Integer or x.is_Symbol) for x in values):
                raise BadInput(f"{label} needs a whole number for each coordinate, not {quoted(value)}")
            return tuple(values)
        if not isinstance(value, sp.Expr) or value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I) or value.is_real is False:
            raise BadInput(
                f"{label} needs a finite real number, not {quoted(value)}" + SEVERAL * isinstance(value, list)
            )
        if kind == "size" and not value.free_symbols and not value.is_Integer:
            raise OutsideConditions(f"{label} must be a whole number, not {value}")
        if kind in ("rate", "size"):
            require(value, ">", 0, f"{label} must be positive, not {{left}}")
        elif kind in ("flow", "probability", "drop", "matrix"):
            require(value, ">=", 0, f"{label} cannot be negative, as {{left}} is")
        if kind in ("probability", "drop", "matrix"):
            require(value, "<=", 1, f"{label} is a probability, and {{left}} is above 1")
        return value

    def _each(self, p: Parameter, tree: Tree, layer: int) -> Any:
        """A list. Under a symbolic size, one value for all stays one value, and a list of unknowns is None."""
        size = self.values[str(p.each)]
        count = int(size) + (p.kind == "drop") if size.is_Integer else None
        if p.kind == "drop" and isinstance(tree, Call):
            red = self._in_layer(tree, layer, p.name)
            if not isinstance(red, Red):
                raise BadInput(f"drop is a list or red(low, high, pmax), not {quoted(unparse(tree))}")
            return red
        if isinstance(tree, Listing):
            if len(tree.items) != count:
                raise BadInput(
                    f"{p.name} has {len(tree.items)} items, and {p.each} = {size} needs {count or 'a number'}"
                )
            items = list(tree.items)
        elif isinstance(tree, Name) and not p.shared:
            if count is None:
                return None
            items = [Name(f"{tree.name}{i}") for i in range(p.first, p.first + count)]
            if p.kind == "drop":
                items[0], items[-1] = whole(0), whole(1)
            layer = 0
        elif p.kind in ("matrix", "drop"):
            raise BadInput(f"{p.name} needs a list, not {quoted(unparse(tree))}")
        else:
            value = self._item(p, tree, layer, p.name)
            return value if count is None else [value] * count
        if p.kind != "matrix":
            return [self._item(p, item, layer, f"{p.name}[{i}]") for i, item in enumerate(items, p.first)]
        rows = [
            item.items if isinstance(item, Listing) else [Name(f"{item.name}_{j + 1}") for j in range(len(items))]
            for item in items
            if isinstance(item, Listing | Name)
        ]
        if len(rows) != count or any(len(row) != count for row in rows):
            raise BadInput(f"{p.name} must be a matrix of {count} rows of {count}")
        return [
            [self._item(p, x, layer, f"{p.name}[{i}, {j}]") for j, x in enumerate(row, 1)]
            for i, row in enumerate(rows, 1)
        ]


def item(value: Any, p: Parameter, index: tuple[sp.Expr, ...]) -> Any:
    """One item of a parameter. With no index, a list whose items are all the same is that item."""
    if value is None:
        raise NoFormula(
            f"{p.name} has no value" + (f" until {p.each} has a number" if p.each and not p.optional else "")
        )
    if not index:
        return value[0] if isinstance(value, list) and all(x is value[0] or x == value[0] for x in value) else value
    if not p.each:
        raise BadInput(f"{p.name} takes no index")
    for i in index:
        value = pick(value, i, p.name, p.first) if isinstance(value, list) else value
    return value
