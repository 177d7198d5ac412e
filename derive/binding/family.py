"""A family of queues: its parameters, and the quantities that it offers."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeVar

import sympy as sp

from derive.probability.journal import Entry, Move, derived, record, recording, require
from derive.probability.variables import Count, NotOffered, Time, Variable
from derive.syntax.messages import quoted
from derive.syntax.tree import Index, Name, Tree, Value
from derive.syntax.vocabulary import Quantity, declare
from numeric.runtime.errors import BadInput, MissingValue, NoFormula
from numeric.symbolic.evaluation import evaluate

M = TypeVar("M", bound=Callable[..., Any])
KINDS = {
    "rate": "a positive number",
    "flow": "a rate that may be 0",
    "probability": "a number from 0 to 1",
    "size": "a whole number from 1",
    "level": "any whole number",
    "value": "any real number",
    "time": "the law of a time",
    "count": "the law of a count",
    "arrivals": "a Markovian arrival process, map(D0, D1)",
    "state": "a whole number, or a list of one for each coordinate",
    "function": "an expression in the state n",
    "option": "one of its `choices`, of which the first is the default",
    "matrix": "a matrix of probabilities",
    "drop": "a list of probabilities, or red(low, high, pmax)",
}


@dataclass(frozen=True)
class Parameter:
    """A model's input, of one of the `KINDS`.

    With `each`, the value is a list with one item for each of that size's classes, nodes or places.
    An `optional` parameter that is left out is None; any other stays symbolic.
    """

    name: str
    kind: str
    meaning: str
    optional: bool = False
    choices: tuple[str, ...] = ()
    each: str | None = None
    shared: bool = False  # left out of a list, one unknown serves all
    first: int = 1  # the index of a list's first item
    needs: str | None = None  # a parameter without which this one is None
    unless: str | None = None  # a parameter with which this one is None
    may_be_infinite: bool = False
    limit: int = 1_000_000
    symbol: str = ""  # in print, as for `offers`; by default it is made from the name

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise BadInput(f"the kind of {self.name} is one of {', '.join(KINDS)}, not {quoted(self.kind)}")
        if self.symbol:
            declare(self.name, Quantity(self.symbol, self.meaning))


@dataclass(frozen=True)
class Offer:
    """A quantity of a family. Its `kind` is a class of random variable, or None for a plain number."""

    method: Callable[..., Any]
    kind: type[Variable] | None
    meaning: str
    indices: int  # how many it can take; −1 for any number
    needs_index: bool


def offers(kind: type[Variable] | None = None, symbol: str = "", meaning: str = "", name: str = "") -> Callable[[M], M]:
    """Mark a method as a quantity: a `Count`, a `Time`, a `Joint` state, or with no kind a plain number.

    The method's arguments, if it has any, are its indices. A name that other models use too, such as `number` or
    `wait`, needs no `symbol` and no `meaning`. `name` is the method's own unless it is given.
    """
    if kind is not None and not (isinstance(kind, type) and issubclass(kind, Variable)):
        raise BadInput(f"write @offers(Count), @offers(Time), or @offers() for a number, and not {quoted(kind)}")

    def marked(method: Any) -> Any:
        own = name or method.__name__
        if symbol:
            declare(own, Quantity(symbol, meaning))
        wrapped: Any = derived(_checked(method, own, kind))
        indices = -1 if method.__code__.co_flags & inspect.CO_VARARGS else method.__code__.co_argcount - 1
        wrapped.offer = Offer(wrapped, kind, meaning, indices, abs(indices) > len(method.__defaults__ or ()))
        return wrapped

    return marked


def _checked(method: Callable[..., Any], name: str, kind: type[Variable] | None) -> Callable[..., Any]:
    @functools.wraps(method)
    def named(family: Family, *index: sp.Expr) -> Any:
        with recording() as entries:
            value = method(family, *index)
        if isinstance(value, Variable) != (kind is not None):
            raise BadInput(f"{name} is offered as {kind.__name__ if kind else 'a number'}, and gives {quoted(value)}")
        if kind in (Count, Time) and value.discrete != kind.discrete:
            raise BadInput(
                f"{name} is offered as a {kind.__name__}, and gives a {'Count' if value.discrete else 'Time'}"
            )
        if isinstance(value, Variable) and "name" not in vars(value):
            value.name = name + (f"[{', '.join(map(str, index))}]" if index else "")
        value = value if kind else sp.S(value) if isinstance(value, int) else value
        record(*_with_outcome(entries, Index(Name(name), tuple(map(Value, index))) if index else Name(name), value))
        return value

    return named


def _with_outcome(entries: list[Entry], quantity: Tree, value: Any) -> list[Entry]:
    """The reasons that have no equation become one last step, which states what the quantity came to."""
    reasons = [x for x in entries if isinstance(x, Move) and x.equations is None]
    if not reasons or (isinstance(value, Variable) and not value.has_transform):
        return entries
    sides = getattr(value, "transform_equation", lambda: (quantity, value))
    outcome = Move(" ".join(dict.fromkeys(x.reason for x in reasons)), lambda: [sides()])
    return [*(x for x in entries if x not in reasons), outcome]


def as_float(value: sp.Expr | float) -> float:
    if symbols := getattr(value, "free_symbols", ()):
        name = min(map(str, symbols))
        raise MissingValue(f"{name} has no value. Give one, as in {name}=2.")
    return float(evaluate(value, 17)) if isinstance(value, sp.Expr) else float(value)


class Given(Protocol):
    """What a family knows of the model that it serves."""

    blueprint: Blueprint
    parameters: dict[str, Parameter]
    values: dict[str, Any]
    given: list[Entry]  # the conditions on the parameters alone

    def is_given(self, name: str) -> bool: ...


class Family:
    """A subclass states a governing relation, hands it to a method, and `offers` what comes back.

    `names` maps each name that it goes by to a line of description.
    """

    names: ClassVar[dict[str, str]] = {}
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    alternatives: ClassVar[tuple[type[Family], ...]] = ()  # that serve its names where it does not apply
    state_names: ClassVar[tuple[str, ...]] = ()  # the coordinates of a state in `moves`

    def __init__(self, setting: Given) -> None:
        self.setting = setting
        self.title = setting.blueprint.name

    def __getitem__(self, parameter: str) -> Any:
        return self.setting.values.get(parameter)

    def applies(self) -> bool:
        """Whether this family can honour the options that were given."""
        return True

    def check(self) -> None:
        """Refuse parameters that do not fit together."""

    def offered(self) -> dict[str, Offer]:
        members = {name: member for owner in reversed(type(self).__mro__) for name, member in vars(owner).items()}
        return {name: member.offer for name, member in members.items() if hasattr(member, "offer")}

    def coordinates(self) -> list[str]:
        """The random variables that make up `state`, in order, if all of them have names."""
        return []

    @property
    def main_count(self) -> str:
        """The variable whose law is written p_n."""
        return "number"

    def admissible(self) -> None:
        """Require a steady state. A claim is about such parameters alone, even if it names no derived quantity."""

    def system(self) -> Any:
        """The queue's rules, for the simulator. A family of Markov chains need only give its `moves`."""
        if not self.state_names:
            raise NotOffered(f"{self.title} cannot be simulated: its family gives neither `moves` nor a `system`")
        from numeric.simulate import Chain  # numpy is slow to load

        self.admissible()
        moves = lambda state: [(rate, tuple(after)) for x, after in self.moves(*state) if (rate := as_float(x))]
        moves(start := (0,) * len(self.state_names))  # a symbol without a value is refused before the run
        return Chain(self.state_names, start, moves)

    def moves(self, *state: int) -> Iterable[tuple[Any, tuple[int, ...]]]:
        """The rate of each move from a state, with the state that it leads to. A run starts with all coordinates 0."""
        raise NotImplementedError

    def stable(self, load: sp.Expr, advice: str = "", name: str = "ρ", where: str = "") -> None:
        message = f"{where or self.title} has no steady state: {name} = {{left}}, and it must be below 1. {advice}"
        require(load, "<", 1, message)

    def size(self, parameter: str) -> int:
        """A size that the method needs as a number."""
        value = self[parameter]
        if not value.is_Integer:
            raise NoFormula(f"this has no formula for a symbolic {parameter}. Give it a number, as in {parameter}=3.")
        return int(value)


@dataclass(frozen=True)
class Blueprint:
    """What a model's name stands for. `fixed` holds the values that the name itself gives."""

    name: str
    families: tuple[type[Family], ...]
    parameters: tuple[Parameter, ...]
    fixed: tuple[tuple[str, Tree], ...] = ()
    data: Any = None
