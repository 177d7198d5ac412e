"""Queues whose number in the system depends on the service time only through its mean."""

from __future__ import annotations

import copy

import sympy as sp

from derive.binding.family import offers
from derive.methods.transforms import little
from derive.models.batch import DISCIPLINE, BatchQueue
from derive.models.kendall import Kendall
from derive.models.kendall_names import KendallName
from derive.models.markovian import Station
from derive.models.registry import register
from derive.probability.indices import STATE
from derive.probability.journal import derived, require, step, steps
from derive.probability.laws.times import Det
from derive.probability.variables import Count, Moments, Time, Variable


class Insensitive(Kendall):
    def station(self) -> Station:
        raise NotImplementedError

    def exponential_twin(self, source: str) -> Station:
        self.admissible()
        reason = (
            "the law of the number depends on the service time only through its mean, and so is that for"
            " exponential service."
        )
        steps(f"Assumed, and not derived: {source}. By it, {reason}", list)
        return Station(self.arrival_rate, self.mu(), self.servers, self.capacity)

    @offers(Count)
    def number(self) -> Count:
        return self.station().number()

    @offers(Count)
    def number_at_arrival(self) -> Count:
        return self.station().chain.seen(self.arrival_rate)

    @offers()
    def loss(self) -> sp.Expr:
        found = self.number_at_arrival()
        step("An arrival is lost if it finds the system full:")
        return sp.S.Zero if self.capacity == sp.oo else found.mass(self.capacity)

    @offers()
    def throughput(self) -> sp.Expr:
        return self.station().chain.mean(self.arrival_rate, 0, self.capacity - 1)

    @offers()
    def utilization(self) -> sp.Expr:
        if self.servers == sp.oo:
            raise self.refuse("utilization", "it has infinitely many servers")
        return self.throughput() / (self.servers * self.mu())


@register
class NoWaiting(Insensitive):
    names = {"M/G/c/c": "c servers, any service time, no waiting", "M/G/inf": "a server for everyone, any service time"}
    preference, most_places, sources = 0, 1_000_000, ("renewal", "finite")

    @staticmethod
    def fits(name: KendallName) -> bool:
        has_no_room = name.servers == (name.places or "inf") and not name.is_impatient
        return name.arrivals == "M" and name.service != "M" and not name.batch and has_no_room

    def check(self) -> None:
        super().check()
        self.check_sizes()
        require(self["service"].mean, "<", sp.oo, "the service time must have a finite mean")

    @derived
    def station(self) -> Station:
        return self.exponential_twin("Sevastyanov's theorem (An ergodic theorem for Markov processes)")

    @offers(Count)
    def number_waiting(self) -> Count:
        return Count(lambda z: sp.S.One)

    @offers(Time)
    def wait(self) -> Time:
        return Det(sp.S.Zero)

    @offers(Time)
    def sojourn(self) -> Time:
        return copy.copy(self["service"])

    @offers(Time)
    def busy_period(self) -> Variable:
        """An empty spell ends at the first arrival, and the two kinds of spell alternate."""
        return Moments(lambda: (1 / self.number().mass(sp.S.Zero) - 1) / self.arrival_rate.xreplace({STATE: 0}))


@register
class SharedProcessor(Insensitive):
    names = {"M/G/1/PS": "processor sharing: M/G/1 with discipline=ps"}
    parameters = (DISCIPLINE,)
    preference, disciplines = 0, ("ps",)

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.arrivals == "M" and name.is_plain and name.has_one_server

    @derived
    def station(self) -> Station:
        return self.exponential_twin("the theorem on symmetric queues (Kelly, Reversibility and stochastic networks)")

    @offers(Time)
    def sojourn(self) -> Variable:
        return Moments(little(self.number, self.throughput))

    @offers(Time)
    def wait(self) -> Time:
        raise self.refuse("wait under processor sharing", "everyone is served at once. Ask for sojourn.")

    @offers(Time)
    def busy_period(self) -> Time:
        """The order of service does not change when the work runs out."""
        return BatchQueue(self.setting).busy_period()
