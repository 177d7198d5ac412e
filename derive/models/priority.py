"""M/G/1 with priority classes, class 1 first, by delay cycles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive.binding.family import Family, Parameter, offers
from derive.methods.transforms import busy_period, closed, workload
from derive.models.inputs import plain
from derive.models.registry import register
from derive.probability.indices import AnyIndex, item, pick
from derive.probability.journal import AsIs, derived, require, step
from derive.probability.laws.opaque import Opaque
from derive.probability.laws.times import Det
from derive.probability.variables import Count, Function, Moments, S, Time, Variable
from derive.syntax.vocabulary import Quantity, declare, symbol, transform_symbol
from numeric.runtime.errors import MissingValue
from numeric.symbolic.nodes import Token, Transform, derivative


class _Jobs(Opaque):
    """Σ λ_i (1 − S̃_i(s)) over the first classes, of any symbolic number."""

    name, is_light = "jobs", True
    DEFINITION = r"\sum_{i=1}^{m} \lambda_{i} \left(1 - \tilde{S}_{i}(s)\right)"

    def __init__(self, last: sp.Expr) -> None:
        self.last, self.symbol = last, f"J_{{{symbol(str(last)) if last.is_Symbol else last}}}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Jobs) and other.last == self.last

    def __hash__(self) -> int:
        return hash(self.last)

    def total(self, k: int) -> sp.Expr:
        """Σ λ_i E[S_i^k]."""
        i = sp.Dummy("i", integer=True, positive=True)
        return sp.Sum(item("lam", i) * (item(f"service_m{k}", i) if k else 1), (i, 1, self.last))

    def moment(self, k: sp.Expr) -> sp.Expr:
        return -self.total(int(k)) if k else sp.S.Zero

    def numbers(self, field: Any, x: Any, n: int) -> list[Any]:
        raise MissingValue("the index has no value. Give it a number.")


def _after_delay(backlog: Time, delayed: Function, k: sp.Expr, index: str) -> Time:
    """The wait of class k, from the work that it finds."""
    found = Transform(Token(_Written(transform_symbol("backlog" + index))), sp.S.Zero, delayed(S))
    reason = "Each arrival of a higher class in the meantime goes first, and adds a busy period of those classes:"
    step(
        reason if delayed(S) != S else "No class goes first:", f"{transform_symbol('wait', (str(k),))}(s)", AsIs(found)
    )
    wait = Time(lambda s: backlog.transform(delayed(s)))
    wait.has_transform = False  # it has been stated, and written out it would only be longer
    return wait


@dataclass(frozen=True)
class _Written:
    """A transform that a step only names."""

    symbol: str
    name, verb = "backlog", "lst"


declare("higher_busy_period", Quantity("T_high", "busy period of the higher classes"))


@register
class Priority(Family):
    names = {"priority": "M/G/1 with classes, preemptive or not"}
    parameters = (
        Parameter("classes", "size", "number of classes (the length of the lists)", limit=200, symbol="N_classes"),
        Parameter("lam", "rate", "arrival rate of each class", each="classes"),
        Parameter("service", "time", "service time of each class", each="classes"),
        Parameter(
            "preemptive",
            "option",
            "whether a higher class interrupts a service, which later resumes",
            choices=("false", "true"),
        ),
    )

    @property
    def classes(self) -> range:
        return range(self.size("classes"))

    def check(self) -> None:
        for i, law in enumerate(self["service"] or (), 1):
            if isinstance(law, Det):
                require(law.mean, ">", 0, f"service[{i}] must have a positive mean")

    def _class(self, i: sp.Expr) -> int:
        return int(pick(list(self.classes), i, "a class"))

    def _jobs(self, classes: range) -> Callable[[sp.Expr], sp.Expr]:
        return lambda s: sp.Add(*(self["lam"][k] * (1 - self["service"][k].transform(s)) for k in classes))

    def _rate(self, classes: range) -> sp.Expr:
        return sp.Add(*(self["lam"][k] for k in classes))

    def _busy(self, classes: range, name: str) -> Time:
        rate = self._rate(classes)
        return busy_period(rate, lambda s: 1 - self._jobs(classes)(s) / rate, name)

    @offers()
    def rho(self, i: sp.Expr | None = None) -> sp.Expr:
        return sp.Add(
            *(self["lam"][k] * self["service"][k].mean for k in (self.classes if i is None else [self._class(i)]))
        )

    @derived
    def _delayed(self, k: int) -> Function:
        """Work w ahead of class k takes a delay cycle to clear, whose transform is that of w at this argument."""
        self.stable(self.rho(), "Lower an arrival rate.")
        if k == 0:
            return lambda s: s
        higher = self._busy(range(k), f"busy_period{k}").transform
        return lambda s: s + self._rate(range(k)) * (1 - higher(s))

    def _mixed(self, each: Callable[[sp.Expr], Time]) -> Time:
        parts = [(self["lam"][k] / self._rate(self.classes), each(sp.Integer(k + 1)).transform) for k in self.classes]
        return Time(lambda s: sp.Add(*(share * transform(s) for share, transform in parts)))

    @offers(Time, meaning="wait until service first starts; total_wait counts the interruptions too")
    def wait(self, i: sp.Expr | None = None) -> Time:
        if i is None:
            return self._mixed(self.wait)
        if isinstance(i, AnyIndex):
            return self._wait_of_any(i)
        k = self._class(i)
        delayed, lower = (
            self._delayed(k),
            range(k + 1, len(self.classes)) if self["preemptive"] == "false" else range(0),
        )
        return _after_delay(workload(f"backlog{i}", self._jobs(range(k + 1)), self._jobs(lower)), delayed, i, str(i))

    @derived
    def _delayed_for_any(self, k: AnyIndex) -> Function:
        require(k, ">=", 1, "the classes count from 1")
        require(k, "<=", self["classes"], "there is no class {left}")
        self.stable(_Jobs(self["classes"]).total(1))
        higher = _Jobs(k - 1)
        busy = busy_period(higher.total(0), lambda s: 1 - higher.transform(s) / higher.total(0), "higher_busy_period")
        return lambda s: s + higher.total(0) * (1 - busy.transform(s))

    def _wait_of_any(self, k: AnyIndex) -> Time:
        """The same derivation, with the classes above, up to and below k each taken as one."""
        step(r"Let \(J_{m}(s)\) sum up the work of the first \(m\) classes:", "J_{m}(s)", _Jobs.DEFINITION)
        delayed, own, every = self._delayed_for_any(k), _Jobs(k).transform, _Jobs(self["classes"]).transform
        found = workload("backlog", own, lambda s: every(s) - own(s) if self["preemptive"] == "false" else 0)
        return _after_delay(found, delayed, k, "")

    @offers(Time)
    def sojourn(self, i: sp.Expr | None = None) -> Any:
        if i is None:
            return self._mixed(self.sojourn)
        if isinstance(i, AnyIndex):
            delay = derivative(self._delayed_for_any(i)(S), S, 0) if self["preemptive"] == "true" else 1
            return Moments(lambda: self.wait(i).mean + item("service_m1", i) * delay)
        k = self._class(i)
        wait, service = self.wait(i).transform, self["service"][k].transform
        stretched = self._delayed(k) if self["preemptive"] == "true" else lambda s: s
        step(
            "The service follows the wait, and is independent of it. If it can be interrupted, it too is a delay cycle."
        )
        return Time(lambda s: wait(s) * service(stretched(s)))

    @offers(Time, symbol="W_total", meaning="time out of service, interruptions included: the sojourn less the service")
    def total_wait(self, i: sp.Expr | None = None) -> Time:
        if i is None:
            return self._mixed(self.total_wait)
        k = self._class(i)
        wait, service = self.wait(i).transform, self["service"][k].transform
        stretched = self._delayed(k) if self["preemptive"] == "true" else lambda s: s
        step("Each higher arrival during the service adds its busy period to the wait:")
        return Time(lambda s: wait(s) * service(stretched(s) - s))

    @offers(Count)
    def number(self, i: sp.Expr | None = None) -> Variable:
        if i is None:
            return self._total(self.number)
        if isinstance(i, AnyIndex):
            return Moments(lambda: item("lam", i) * self.sojourn(i).mean, discrete=True)
        sojourn, rate = self.sojourn(i).transform, self["lam"][self._class(i)]
        step("A class is served in order, so a departure leaves those of its class that arrived during its sojourn.")
        return Count(lambda z: sojourn(rate * (1 - z)))

    @offers(Count)
    def number_waiting(self, i: sp.Expr | None = None) -> Variable:
        if i is None:
            return self._total(self.number_waiting)
        if self["preemptive"] == "true":  # one who was interrupted is waiting again
            return Moments(lambda: self.number(i).mean - self.rho(i), discrete=True)
        wait, rate = self.wait(i).transform, self["lam"][self._class(i)]
        return Count(lambda z: wait(rate * (1 - z)))

    def _total(self, each: Callable[[sp.Expr], Variable]) -> Variable:
        return Moments(lambda: sp.Add(*(each(sp.Integer(k + 1)).mean for k in self.classes)), discrete=True)

    @offers(Time)
    def busy_period(self) -> Time:
        self._delayed(0)
        return self._busy(self.classes, "busy_period")

    @offers()
    def utilization(self) -> sp.Expr:
        self._delayed(0)
        return 1 - closed(workload("backlog", self._jobs(self.classes)).cdf(sp.S.Zero))

    @offers()
    def throughput(self, i: sp.Expr | None = None) -> sp.Expr:
        self._delayed(0)
        return self._rate(self.classes) if i is None else self["lam"][self._class(i)]

    def admissible(self) -> None:
        self._delayed(0)

    def system(self) -> Any:
        from numeric.simulate import Priority as Rules

        self._delayed(0)
        return Rules(plain(self["lam"]), plain(self["service"]), self["preemptive"] == "true")
