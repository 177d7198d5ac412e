"""MAP/G/1: Markovian arrivals at one server. Arrivals whose gaps are of phase type are a case of those."""

from __future__ import annotations

from typing import Any

import sympy as sp

from derive.binding.family import Parameter, offers
from derive.methods.modulated import Work, WorkFound
from derive.models.inputs import plain
from derive.models.kendall_names import KendallName
from derive.models.registry import register
from derive.models.unsolved import Lossless
from derive.probability.journal import derived, step, steps
from derive.probability.laws.arrivals import MarkovianArrivals
from derive.probability.laws.times import is_phase_type
from derive.probability.variables import Count, Moments, Time, Variable
from numeric.runtime.errors import MissingValue


class _Number(Moments):
    """A count of which the mean is known, and the chance of 0."""

    def __init__(self, mean: Any, empty: sp.Expr) -> None:
        super().__init__(mean, discrete=True)
        self.empty = empty

    def verbs(self) -> list[str]:
        return ["mean", "pmf(0)"]

    def pmf(self, *n: sp.Expr) -> sp.Expr:
        return self.empty if n == (0,) else super().pmf(*n)


class Modulated(Lossless):
    def arrivals(self) -> MarkovianArrivals:
        raise NotImplementedError

    @derived
    def work(self) -> Work:
        self.is_steady()
        reason = (
            r"Let the row \(V(s)\) hold the transforms of the work in each phase of the arrivals, \(D_{0}\) and"
            r" \(D_{1}\) the rates between phases without and with an arrival, and \(y\) the chances of an"
            r" empty system."
            " The work drains at rate 1 and jumps by a service time at each arrival:"
        )
        steps(reason, lambda: [(r"V(s) \left(s I + D_{0} + \tilde{S}(s) D_{1}\right)", "s y")])
        step(
            r"Where the determinant of that matrix vanishes, \(V(s)\) must stay finite, which with the load"
            r" fixes \(y\)."
            " An arrival finds each phase in proportion to its rate there."
        )
        return Work(self.arrivals(), self["service"], 1 - self.rho())

    @offers(Time)
    def wait(self) -> Time:
        return WorkFound(self.work())

    @offers(Time)
    def sojourn(self) -> Time:
        return WorkFound(self.work(), with_service=True)

    def _by_little(self, time: Time) -> sp.Expr:
        mean = self.lam() * time.mean
        step("By Little's law, the mean number is the arrival rate times the mean time:")
        return mean

    @offers(Count)
    def number(self) -> Variable:
        self.is_steady()
        return _Number(lambda: self._by_little(self.sojourn()), 1 - self.rho())

    @offers(Count)
    def number_waiting(self) -> Variable:
        return Moments(lambda: self._by_little(self.wait()), discrete=True)


@register
class MarkovianInput(Modulated):
    names = {"MAP/G/1": "Markovian arrivals, any service time"}
    parameters = (
        Parameter("arrivals", "arrivals", "map(D0, D1): the rates between phases without and with an arrival"),
    )
    sources, alternatives = ("MAP",), ()

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.is_plain and name.has_one_server and not name.population

    def offered(self) -> dict[str, Any]:
        return {name: offer for name, offer in super().offered().items() if name != "interarrival"}

    def arrivals(self) -> MarkovianArrivals:
        if self["arrivals"] is None:
            raise MissingValue(
                "arrivals has no value. Give one, as in arrivals='map([[-1, 1], [1, -2]], [[0, 0], [0, 1]])'."
            )
        return self["arrivals"]

    @offers()
    def lam(self) -> sp.Expr:
        return self.arrivals().rate

    def system(self) -> Any:
        from numeric.simulate import Queue

        self.is_steady()
        return Queue(plain(self.arrivals()), plain(self["service"]))


@register
class PhaseInput(Modulated):
    names = {"PH/G/1": "time between arrivals of phase type, any service time"}
    preference = -1  # exponential service has a simpler method

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.arrivals not in ("M", "D") and name.service != "M" and name.is_plain and name.has_one_server

    def applies(self) -> bool:
        return is_phase_type(self["interarrival"])

    def arrivals(self) -> MarkovianArrivals:
        start, rows = self["interarrival"].phases()
        return MarkovianArrivals(rows, [[-sp.Add(*row) * chance for chance in start] for row in rows])
