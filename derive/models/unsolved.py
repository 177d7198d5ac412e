"""Queues that no exact method here solves. They can be simulated, and their load is known."""

from __future__ import annotations

from typing import ClassVar

import sympy as sp

from derive.binding.family import Family, offers
from derive.models.kendall import Kendall
from derive.probability.journal import step
from derive.probability.variables import Count, NeedsOption, NotOffered, Time, Variable


class Unsolved(Kendall):
    preference = -1

    def _refusal(self) -> NotOffered:
        self.admissible()
        is_open = self.capacity == sp.oo and self["batch"] is None and not self["theta"]
        laws = ""
        if is_open and self["lam"] is not None and getattr(self["interarrival"], "kind", "") == "exponential":
            laws = " It is solved for a constant or a phase-type service time, as with service='erlang(2, 3)'."
        elif is_open and self.servers == 1:
            laws = " It is solved for a phase-type time between arrivals, as with interarrival='erlang(2, 3)'."
        return (NeedsOption if laws else NotOffered)(
            f"there is no exact method here for {self.title} with these laws, and an approximation is never given as"
            f" a model's value. `derive simulate` estimates it.{laws}"
        )

    @offers(Count)
    def number(self) -> Variable:
        raise self._refusal()

    @offers(Count)
    def number_waiting(self) -> Variable:
        raise self._refusal()

    @offers(Time)
    def wait(self) -> Variable:
        raise self._refusal()

    @offers(Time)
    def sojourn(self) -> Variable:
        raise self._refusal()

    @offers()
    def loss(self) -> sp.Expr:
        if self.capacity != sp.oo or self["theta"]:
            raise self._refusal()
        self.admissible()
        return sp.S.Zero

    @offers()
    def throughput(self) -> sp.Expr:
        served = self.lam() * self.sizes.mean * (1 - self.loss())
        step("In the steady state, everyone who comes is served:")
        return served

    @offers()
    def utilization(self) -> sp.Expr:
        if self.servers == sp.oo:
            raise self.refuse("utilization", "it has infinitely many servers")
        return self.throughput() * self["service"].mean / self.servers


class Lossless(Unsolved):
    """What the solved queues with unlimited room share with the unsolved ones."""

    preference = 0
    alternatives: ClassVar[tuple[type[Family], ...]] = (Unsolved,)
