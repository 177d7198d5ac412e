"""Several servers and unlimited room, where the arrivals or the services are not exponential."""

from __future__ import annotations

import sympy as sp

from derive.binding.family import offers
from derive.methods import many_servers, slots
from derive.methods.many_servers import ServersAtArrivals
from derive.methods.phases_in_service import PhasesInService, QueueingWait
from derive.methods.slots import SlottedWait, Zeros
from derive.methods.spectral import Expansion
from derive.methods.transforms import normalising
from derive.models.kendall_names import KendallName
from derive.models.registry import register
from derive.models.unsolved import Lossless
from derive.probability.journal import AsIs, Shown, derived, require, step, steps
from derive.probability.laws.times import Det, Exponential, is_phase_type
from derive.probability.stages import Shifted, Stages
from derive.probability.tables import with_geometric_tail
from derive.probability.variables import Count, Time, Variable, Z
from numeric.runtime.errors import BadInput
from numeric.solvers.roots import RootName, fixed_point
from numeric.symbolic.nodes import at, lazy


class PoissonServers(Lossless):
    """Services start in order of arrival, and last a time that is independent of the wait."""

    @offers(Count)
    def number_at_arrival(self) -> Variable:
        number = self.number()
        step("Poisson arrivals see the time averages.")
        return number


@register
class ConstantServers(PoissonServers):
    names = {"M/D/c": "c servers, constant service time"}

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.arrivals == "M" and name.service in ("D", "G") and name.is_plain and not name.has_one_server

    def applies(self) -> bool:
        return isinstance(self["service"], Det)

    def _arrivals(self, z: sp.Expr) -> sp.Expr:
        return self["service"].transform(self["lam"] * (1 - z))

    @offers(Count)
    def number_waiting(self) -> Count:
        self.is_steady()
        c, x, constant = self.servers, sp.Dummy("z", finite=True), Shown("b", finite=True)
        if c.is_Integer:
            require(c, "<=", slots.MAX_SERVERS, f"c is too large: the limit is {slots.MAX_SERVERS:,}", BadInput)
        zeros = Zeros(c, self.rho())
        general = constant * (x - 1) * zeros.transform(x) / (x**c - self._arrivals(x))
        reason = (
            "The number present is the number that was waiting one service time before, plus the arrivals"
            " since. That makes"
            r" the generating function a polynomial of degree \(c\) over a function with the zeros 1 and \(z_{k}\) in"
            r" the unit disc, which the polynomial must share. With a constant \(b\):"
        )
        steps(
            reason,
            lambda: [(r"\hat{L}_{q}(z)", AsIs(general.xreplace({x: Z}))), *((a, AsIs(b)) for a, b in zeros.stated)],
        )
        value = step("The probabilities add up to 1:", constant, normalising(general, x, 1, constant))
        return Count(lambda z: at(general.xreplace({constant: value}), x, z))

    @offers(Count)
    def number(self) -> Count:
        waiting = self.number_waiting().transform
        step("Those present were waiting one service time before, or have come since:")
        return Count(lambda z: waiting(z) * self._arrivals(z))

    @offers(Time)
    def wait(self) -> Time:
        waiting = self.number_waiting()
        step("Those who are left waiting when a service starts came during its customer's wait.")
        return SlottedWait(waiting, self["lam"], self.servers, self["service"].mean)

    @offers(Time)
    def sojourn(self) -> Time:
        return Shifted(self.wait(), self["service"].mean)


@register
class PhaseServers(PoissonServers):
    names = {"M/PH/c": "c servers, service time of phase type"}

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.arrivals == "M" and name.service not in ("M", "D") and name.is_plain and not name.has_one_server

    def applies(self) -> bool:
        return is_phase_type(self["service"])

    @derived
    def chain(self) -> Expansion:
        self.is_steady()
        steps("The state is the number in the system, and how many services are in each phase.", list)
        start, rows = self["service"].phases()
        return Expansion(PhasesInService(self["lam"], start, rows, self.size("c")), self.title, [self.rho() < 1])

    @offers(Count)
    def number(self) -> Count:
        return self.chain().coordinate(0)

    @offers(Count)
    def number_waiting(self) -> Count:
        chain = self.chain()
        return Count(lambda z: 1 - chain.above(sp.S.One) + chain.above(z))

    @offers(Time)
    def wait(self) -> Time:
        return QueueingWait(self.chain(), self.number_waiting(), self["lam"])

    @offers(Time)
    def sojourn(self) -> Time:
        return QueueingWait(self.chain(), self.number_waiting(), self["lam"], self["service"])


@register
class RenewalServers(Lossless):
    names = {"GI/M/c": "c servers, any time between arrivals"}

    @staticmethod
    def fits(name: KendallName) -> bool:
        is_covered = name.arrivals == "M" or (name.service == "M" and name.has_one_server)
        return name.service in ("M", "G", "PH") and name.is_plain and not is_covered

    def applies(self) -> bool:
        return isinstance(self["service"], Exponential)

    @offers()
    def decay(self) -> sp.Expr:
        self.is_steady()
        name = RootName("decay", r"\sigma", proper=False)
        services = lambda z: self["interarrival"].transform(self.servers * self.mu() * (1 - z))
        reason = (
            "Assumed, and not derived: that the number which an arrival finds is geometric once all servers are busy"
            r" (Kendall, Stochastic processes occurring in the theory of queues). Its ratio \(\sigma\) solves:"
        )
        steps(reason, lambda: [(name.symbol, AsIs(services(Shown(name.symbol))))])
        return fixed_point(services, name)

    @derived
    def chain(self) -> tuple[ServersAtArrivals, sp.Expr]:
        """With the chance that an arrival finds just one server free."""
        c, sigma = self.size("c"), self.decay()
        if c > many_servers.MAX_SERVERS:
            raise BadInput(f"c is too large: the limit is {many_servers.MAX_SERVERS:,}")
        chain = ServersAtArrivals(self["interarrival"], self.mu(), c, sigma)
        reason = (
            r"Let \(q_{n}\) be the chance that an arrival finds \(n\). Each binomial moment of the busy servers shrinks"
            " exponentially between arrivals, which ties it to the next one. With normalisation, that fixes:"
        )
        return chain, step(reason, Shown(f"q_{{{c - 1}}}"), lazy(lambda field: chain.moments(field)[-1]))

    @offers(Count)
    def number_at_arrival(self) -> Count:
        chain, edge = self.chain()
        return with_geometric_tail(chain.found, chain.c - 1, edge, chain.sigma)

    @offers(Count)
    def number(self) -> Count:
        chain, edge = self.chain()
        step("Departures from each state are as frequent as the arrivals that find one fewer.")
        return with_geometric_tail(chain.present, chain.c, self.rho() * edge, chain.sigma)

    def _beyond(self, first: sp.Expr) -> Count:
        """The count that is 1 with the chance `first`, and whose chances then fall by σ."""
        sigma = self.decay()
        return with_geometric_tail(
            lambda field: [field.fold(1 - first / (1 - sigma)), field.fold(first)], 1, first, sigma
        )

    @offers(Count)
    def number_waiting(self) -> Count:
        return self._beyond(self.rho() * self.chain()[1] * self.decay())

    @offers(Time)
    def wait(self) -> Time:
        return Stages(self._beyond(self.chain()[1] * self.decay()), self.servers * self.mu())

    @offers(Time)
    def sojourn(self) -> Time:
        return Stages(self._beyond(self.chain()[1] * self.decay()), self.servers * self.mu(), self.mu())
