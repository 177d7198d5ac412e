"""Simulation as a second witness, with the derived value beside each estimate."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from derive.api import as_model
from derive.binding.interpreter import DEFAULT_ARGUMENT
from derive.binding.setting import NO_ARRIVALS, Quantities, Setting
from derive.binding.units import units_of, without_units
from derive.checking.obligation import Obligation
from derive.methods.transient import Transient
from derive.models.inputs import plain
from derive.models.markovian import AnyRates, simulated_chain
from derive.models.written import Written
from derive.probability.variables import METHODS, PROPERTIES
from derive.reading.latex.notation import OTHER
from derive.referee.context import prepared
from derive.referee.queues import Queues
from derive.referee.verdict import Verdict
from derive.results.model import Model
from derive.results.result import Result
from derive.syntax.arguments import checked
from derive.syntax.messages import quoted
from derive.syntax.spellings import unit_name
from derive.syntax.tree import (
    And,
    Chance,
    Compare,
    Decimal,
    Expect,
    Index,
    Name,
    Pow,
    Random,
    Sub,
    Tree,
    Value,
    Variance,
    Verb,
    owner_name,
    with_letters,
)
from derive.syntax.values import parse, unparse
from derive.syntax.vocabulary import INPUTS, QUANTITIES
from numeric.balls.digits import Number
from numeric.runtime.errors import BadInput, DeriveError, DeriveWarning
from numeric.runtime.jobs import Progress, Runner
from numeric.runtime.threads import quietly
from numeric.runtime.time_limit import within
from numeric.symbolic.evaluation import evaluate

MAX_CUSTOMERS = 10**11
_COUNTED = {"sojourn": "number", "wait": "number_waiting"}


@dataclass(frozen=True)
class Estimate:
    """A simulated value with its 99% interval. `warnings` say why the interval may not be trusted."""

    quantity: str
    estimate: float
    low: float
    high: float
    derived: Number | None = None
    warnings: tuple[str, ...] = ()

    @property
    def agrees(self) -> bool | None:
        """Whether the interval holds the derived value."""
        return None if self.derived is None else self.low <= float(self.derived) <= self.high

    def to_dict(self) -> dict[str, Any]:
        numbers = {name: repr(getattr(self, name)) for name in ("estimate", "low", "high")}
        return {
            "quantity": self.quantity,
            **numbers,
            "derived": self.derived and str(self.derived),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        derived = (
            ""
            if self.derived is None
            else f", derived {float(self.derived):.6g}" + " (outside the interval)" * (not self.agrees)
        )
        return f"{self.quantity} = {self.estimate:.6g} in [{self.low:.6g}, {self.high:.6g}]{derived}"

    __repr__ = __str__


class _Measured(Quantities):
    """Reads a quantity with a symbol in the place of everything that is to be observed."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.measures: dict[Any, sp.Dummy] = {}
        self.written = family if isinstance(family := setting.families[0], Written) else None
        self.instants: dict[str, tuple[Transient, sp.Expr]] = {}
        self.views: dict[str, tuple[str | None, Tree]] = {}

    def system(self) -> Any:
        """The rules to run, once all the quantities are read."""
        if self.instants:
            return self._restarted()
        if self.written and (self.views or any(measure.verb is None for measure in self.measures)):
            return self.written.observed(self.views)
        return self.setting.families[0].system()

    def _restarted(self) -> Any:
        from numeric.simulate import Restarted

        if any(measure.name not in self.instants for measure in self.measures):
            raise BadInput("quantities at a given time and those of the steady state need simulations of their own")
        transient = next(iter(self.instants.values()))[0]
        views = {name: (own.axis, float(plain(t))) for name, (own, t) in self.instants.items()}
        return Restarted(simulated_chain(transient.grid, transient.start), views)

    def _measure(self, name: str, index: int | None, verb: str | None, values: tuple[Any, ...] = ()) -> sp.Dummy:
        from numeric.simulate import Measure

        return self.measures.setdefault(Measure(name, index, verb, values), sp.Dummy())

    def _owner(self, owner: Tree) -> str | None:
        match owner:
            case Verb(Name(name), "given", (condition,)) if self.written:
                self.views[unparse(owner)] = name, condition
                return unparse(owner)
            case Verb(variable, "at", times):
                self.instants[unparse(owner)] = self.transient(variable, times), self.number(times[0])
                return unparse(owner)
        return owner_name(owner)

    def call(self, name: str, arguments: tuple[Tree, ...]) -> Any:
        if not self.written or name not in ("prob", "flow") or len(arguments) != 1:
            return super().call(name, arguments)
        key = f"{name}({unparse(arguments[0])})"
        if name == "prob":
            self.views[key] = None, arguments[0]
        return self._measure(key, None, "mean" if name == "prob" else None)

    def _observed(self, owner: Tree, verb: str | None, arguments: Sequence[Tree]) -> sp.Expr | None:
        if (name := self._owner(owner)) is None:
            raise BadInput(f"{unparse(owner)} cannot be simulated")
        known = name in self.setting.offered or name in QUANTITIES or name in self.views or name in self.instants
        if (
            name in INPUTS
            and self.setting.blueprint.data is None
            or name in ("lam", "mu", "c", *self.setting.parameters)
            or not known
        ):
            return None
        index = [plain(self.number(i)) for i in owner.indices] if isinstance(owner, Index) else []
        values = tuple(plain(self.number(a)) for a in arguments)
        if verb == "quantile" and not 0 < values[0] < 1:
            raise BadInput(f"a quantile needs a probability strictly between 0 and 1, not {values[0]}")
        return self._measure(name, index[0] if index else None, verb, values)

    def name(self, name: str, *index: sp.Expr) -> Any:
        tree = Index(Name(name), tuple(map(Value, index))) if index else Name(name)
        return (not self.setting.is_variable(tree) and self._observed(tree, None, ())) or super().name(name, *index)

    def verb(self, owner: Tree, verb: str, arguments: tuple[Tree, ...]) -> sp.Expr:
        if (
            verb in DEFAULT_ARGUMENT
            and not arguments
            or verb in METHODS
            and not arguments
            or verb not in PROPERTIES + METHODS
        ):
            raise BadInput(f"{quoted(verb)} is no verb, or needs a number as its argument")
        family, name = self.setting.families[0], owner_name(owner)
        if (
            verb == "mean"
            and isinstance(family, Written | AnyRates)
            and name in _COUNTED
            and name not in family.coordinates()
        ):
            return self._measure(_COUNTED[name], None, "mean") / self._measure("throughput", None, None)  # Little's law
        if verb == "mean" and name == "total_wait" and isinstance(owner, Index):
            return self.number(Sub(*(Verb(Index(Name(x), owner.indices), "mean") for x in ("sojourn", "service"))))
        return self._observed(owner, verb, arguments) or super().verb(owner, verb, arguments)


def _derived(setting: Setting, tree: Tree) -> Number | None:
    try:
        with quietly():
            return within(20, lambda: Result(setting, tree).evaluate(10))
    except DeriveError:
        return None


def estimates(
    setting: Setting, trees: Sequence[Tree], customers: int, seed: int, progress: Progress | None = None
) -> list[Estimate]:
    from numeric.simulate import run

    if not isinstance(customers, int) or customers > MAX_CUSTOMERS:
        raise BadInput(f"customers must be a whole number within the limit of {MAX_CUSTOMERS:,}, not {customers}")
    if NO_ARRIVALS in setting.unknown:
        raise BadInput("with lam = 0 there is nothing to simulate")
    if units := units_of(setting, *trees):
        warnings.warn(f"times are in {unit_name(units[0])}, and rates per {unit_name(units[0])}", DeriveWarning, 3)
    reader = _Measured(setting := without_units(setting))
    plans = [reader.number(setting.spelt_out(tree)) for tree in trees]
    system = reader.system()
    if not reader.measures:
        raise BadInput(f"{', '.join(map(unparse, trees))} is given, and not observed: there is nothing to simulate")
    outcome, symbols = run(system, list(reader.measures), customers, seed, progress), list(reader.measures.values())

    def function_of(plan: sp.Expr) -> Callable[[Sequence[float]], float]:
        def value(observed: Sequence[float]) -> float:
            used = {x: v for x, v in zip(symbols, observed, strict=True) if plan.has(x)}
            if plan in used or not all(map(math.isfinite, used.values())):
                return used.get(plan, math.nan)
            try:
                return float(evaluate(plan.xreplace({x: sp.Rational(v) for x, v in used.items()})))
            except DeriveError:
                return math.nan

        return value

    found = []
    for tree, plan in zip(trees, plans, strict=True):
        notes = tuple(text for x, texts in zip(symbols, outcome.warnings, strict=True) if plan.has(x) for text in texts)
        estimate, low, high = map(float, outcome.interval(function_of(plan)))
        found.append(Estimate(unparse(tree), estimate, low, high, _derived(setting, tree), notes))
    return found


def _one_run(job: tuple[Setting, list[Tree], int, int]) -> list[Estimate]:
    return estimates(*job)


@checked
def simulate(
    model: Model | str | os.PathLike[str],
    *quantities: str,
    customers: int = 1_000_000,
    seed: int = 0,
    progress: Progress | None = None,
    **values: Any,
) -> list[Estimate]:
    """Estimates with 99% intervals, after a warm-up. The same seed gives the same numbers.

    >>> import derive
    >>> (wait,) = simulate(derive.model("M/D/1", lam="1/2", mu=1), "wait.mean", customers=50_000)
    >>> wait.derived, wait.agrees
    (0.5, True)
    """
    if not quantities:
        raise BadInput("name at least one quantity to simulate, such as 'wait.mean'")
    return estimates(as_model(model, values)._setting, [parse(text) for text in quantities], customers, seed, progress)


def runs(jobs: list[tuple[Setting, list[Tree], int, int]], runner: Runner) -> list[list[Estimate]]:
    return runner.map(_one_run, jobs)


def _observable(tree: Tree) -> Tree:
    """A side of a claim as a quantity, with E, Var and P turned into verbs."""
    match tree := tree.mapped(_observable):
        case Decimal(number):
            return Value(number)
        case And((only,)):
            return only
        case Expect(Random(variable), None):
            return Verb(variable, "mean")
        case Variance(Random(variable), None):
            return Verb(variable, "var")
        case Expect(Pow(Random(variable), order), None):
            return Verb(variable, "moment", (order,))
        case Chance(Compare(">" | "<=" | "==" as relation, Random(variable), bound), None):
            return Verb(variable, {">": "sf", "<=": "cdf", "==": "pmf"}[relation], (bound,))
    return tree


def _sides_at_counterexample(verdict: Verdict) -> tuple[list[Tree], Mapping[str, Setting]]:
    assert verdict.counterexample is not None
    (link, context), given = verdict._tried, verdict.counterexample.at
    obligation = Obligation(link, prepared(context).scope)
    keys = {letter: obligation.key(letter) for letter in obligation.letters}
    point = {name: parse(text) for name, text in given.items() if name not in obligation.fixed or name in keys.values()}
    scope = obligation.instance(point)
    assert isinstance(scope, Queues)
    values = {letter: point[key] for letter, key in keys.items()}
    return [_observable(with_letters(tree, values)) for tree in obligation.trees], scope.settings


def _with_simulation(verdict: Verdict) -> Verdict:
    """A refutation, with both sides simulated at its counterexample as far as they can be observed."""
    if verdict._tried is None:
        return replace(verdict, simulation="not possible: the counterexample is about no model")
    try:
        sides, settings = _sides_at_counterexample(verdict)
    except DeriveError as error:
        return replace(verdict, simulation=f"not possible: {error}")
    lines, failure = [], "neither side is observed in a simulation"
    for name, side in zip(("left", "right"), sides, strict=True):
        try:
            tree = parse(unparse(side).replace(OTHER, ""))
            (found,) = estimates(settings[OTHER if OTHER in unparse(side) else ""], [tree], 1_000_000, 0)
            notes = "".join(f" ({warning})" for warning in found.warnings)
            lines.append(f"the {name} side is {found.estimate:.4g} in [{found.low:.4g}, {found.high:.4g}]{notes}")
        except DeriveError as error:
            if not re.search("nothing to simulate|cannot read|no known function", str(error)):
                failure = str(error)
    simulation = "; ".join(lines) + " (99%, a million customers)" if lines else f"not possible: {failure}"
    return replace(verdict, simulation=simulation)


def with_simulations(verdicts: Sequence[Verdict], runner: Runner) -> list[Verdict]:
    """The verdicts, with a simulation at every counterexample."""
    simulated = iter(runner.map(_with_simulation, [verdict for verdict in verdicts if verdict.counterexample]))
    return [next(simulated) if verdict.counterexample else verdict for verdict in verdicts]
