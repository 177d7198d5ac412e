"""Geo/G/1: time in slots, with late arrivals and delayed access.

A customer arrives just before the end of a slot, with the chance λ, and can be served from the next slot on. A service
lasts a whole number of slots. The number in the system is counted just after the ends of slots.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from derive.binding.family import Parameter, offers
from derive.methods.transforms import branching, excess, solve_pgf
from derive.models.inputs import plain
from derive.models.kendall_names import KendallName
from derive.models.registry import register
from derive.models.unsolved import Lossless
from derive.probability.journal import define, require, step
from derive.probability.variables import Count, Z
from derive.syntax.tree import Tree
from derive.syntax.values import parse
from numeric.symbolic.nodes import at

_CHANCE = Parameter("lam", "probability", "chance of an arrival in a slot")
_SLOTS = Parameter("service", "count", "number of slots that a service takes")
_NAMED = {
    "Geo": (Parameter("mu", "probability", "chance that a service ends in a slot"), "geometric(mu)"),
    "D": (Parameter("d", "size", "number of slots that every service takes"), "det(d)"),
}


@register
class Slotted(Lossless):
    names = {"Geo/G/1": "discrete time: late arrivals with delayed access, any number of slots for a service"}
    sources, alternatives = ("Geo",), ()

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.service in ("G", *_NAMED) and name.is_plain and name.has_one_server and not name.population

    @staticmethod
    def inputs(name: KendallName) -> tuple[list[Parameter], dict[str, Tree]]:
        if name.service == "G":
            return [_CHANCE, _SLOTS], {}
        parameter, law = _NAMED[name.service]
        return [_CHANCE, parameter, _SLOTS], {"service": parse(law)}

    def check(self) -> None:
        require(self["lam"], ">", 0, "lam must be positive, not {left}")

    def offered(self) -> dict[str, Any]:
        return {name: offer for name, offer in super().offered().items() if name != "interarrival"}

    @offers(Count)
    def service(self) -> Count:  # type: ignore[override]
        return self["service"]

    def _in_slot(self, z: sp.Expr) -> sp.Expr:
        return 1 - self["lam"] + self["lam"] * z

    @offers(Count)
    def number_at_departure(self) -> Count:
        self.is_steady()
        arrivals = lambda z: self["service"].transform(self._in_slot(z))
        reason = r"Let \(A(z)\) be the generating function of the number who arrive in the slots of one service:"
        define("A(z)", step(reason, "A(z)", arrivals(Z)), reason)
        reason = (
            r"A service starts with those whom the last one left, or with the next to come if it left none, which has"
            r" the chance \(d_{0}\); it adds its arrivals and removes one:"
        )
        return solve_pgf("number_at_departure", lambda p, z, d: (p - d + d * z) * arrivals(z) / z, reason, "d_{0}")

    @offers(Count)
    def number(self) -> Count:
        left = self.number_at_departure().transform
        step(
            "Each level is crossed as often up as down, and arrivals do not depend on the state, so a slot"
            " sees the same:"
        )
        return Count(left)

    @offers(Count)
    def number_waiting(self) -> Count:
        return excess(self.number(), sp.S.One)

    @offers(Count)
    def sojourn(self) -> Count:
        left = self.number_at_departure().transform
        step("A departure leaves those who came in the slots of its stay:")
        return Count(lambda z: left(1 - (1 - z) / self["lam"]), 1)

    @offers(Count)
    def wait(self) -> Count:
        x = sp.Dummy("z", finite=True)
        body = self.sojourn().transform(x) / self["service"].transform(x)
        step("The stay is the wait and a service that is independent of it:")
        return Count(lambda z: at(body, x, z))

    @offers(Count)
    def busy_period(self) -> Count:
        self.is_steady()
        reason = (
            "Each slot of the first service counts 1, and its arrival, if it has one, starts a busy period of its own:"
        )
        return Count(
            branching("busy_period", True, lambda b, z: self["service"].transform(z * self._in_slot(b)), reason), 1
        )

    def system(self) -> Any:
        from numeric.simulate import Queue

        self.is_steady()
        return Queue(("geometric", plain(self["lam"])), plain(self["service"]))
