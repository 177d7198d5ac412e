"""M^X/G/1: Poisson batches, one server, any service time, unlimited room."""

from __future__ import annotations

import sympy as sp

from derive.binding.family import Parameter, offers
from derive.methods.age import after_exponential_gap, age
from derive.methods.transforms import (
    ahead_in_batch,
    branching,
    busy_period,
    closed,
    excess,
    nearest_pole,
    solve_pgf,
    workload,
)
from derive.models.kendall import Kendall
from derive.models.kendall_names import KendallName
from derive.models.registry import register
from derive.probability.journal import AsIs, Shown, define, recording, step
from derive.probability.laws.counts import DetCount
from derive.probability.laws.opaque import Opaque
from derive.probability.laws.times import Det
from derive.probability.stages import Multiple
from derive.probability.variables import Count, NeedsOption, Time, Variable, Z
from numeric.symbolic.nodes import derivative

DISCIPLINE = Parameter(
    "discipline", "option", "order of service (lifo interrupts nobody)", choices=("fifo", "lifo", "ps")
)
_NAMED_MOMENTS = 6


class PoissonBatches(Kendall):
    """What holds with or without a bound on the queue."""

    @offers(Time, symbol="S_batch", meaning="work that a batch brings")
    def batch_work(self) -> Time:
        work = Time(lambda s: self.sizes.transform(self["service"].transform(s)))
        if self.sizes.mean != 1:
            total = "U", AsIs(sp.Sum(Shown("S_{i}"), (sp.Symbol("i"), 1, self._size)))
            for k in range(2, _NAMED_MOMENTS + 1):
                moment = (-1) ** k * derivative(work.body, work.dummy, 0, k)
                define(rf"\mathbb{{E}}[U^{{{k}}}]", moment, r"Let \(U\) be the work that a batch brings:", total)
        return work

    @property
    def _size(self) -> sp.Expr:
        return self.sizes.mean if isinstance(self.sizes, DetCount) else Shown("X")

    @offers(Count, symbol="N_arr", meaning="number that arrive during one service")
    def arrivals_in_service(self) -> Count:
        arrivals = Count(lambda z: self["service"].transform(self["lam"] * (1 - self.sizes.transform(z))))
        reason = (
            r"Let \(A(z)\) be the generating function of the number who arrive during one service. Given the length of"
            " the service the arrivals are Poisson, and averaging over that length gives:"
        )
        define("A(z)", step(reason, "A(z)", arrivals.transform(Z)), reason)
        return arrivals

    @offers(Count)
    def number_at_arrival(self) -> Count:
        step("Poisson arrivals see the time averages.")
        return self.number()

    def number(self) -> Count:
        raise NotImplementedError


@register
class BatchQueue(PoissonBatches):
    names = {"M/G/1": "any service time", "M^X/G/1": "Poisson batches, any service time"}
    preference = 1

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.arrivals == "M" and name.has_one_server and not name.places

    @offers(Count)
    def number_at_departure(self) -> Count:
        self.is_steady()
        arrivals, batch = self.arrivals_in_service().transform, self.sizes.transform
        reason = (
            r"A service starts with those whom the last one left, or with the next to come if it left none, which has"
            r" the chance \(d_{0}\); it adds its arrivals and removes one:"
        )
        chain = lambda p, z, empty: (p - empty + empty * batch(z)) * arrivals(z) / z
        return solve_pgf("number_at_departure", chain, reason, "d_{0}")

    @offers(Count)
    def number(self) -> Count:
        left, ahead = self.number_at_departure().transform, ahead_in_batch(self.sizes)
        reason = (
            "Each level is crossed as often up as down, so a departure leaves what a customer finds: the time average,"
            " since arrivals are Poisson" + ", and those ahead of it in its batch" * (ahead(Z) != 1) + ":"
        )
        step(reason, r"\hat{L}_{\mathrm{dep}}(z)", Shown(r"\hat{L}(z)") * ahead(Z))
        step("Put in the generating function at departures and its constant:", r"\hat{L}(z)", left(Z) / ahead(Z))
        return Count(lambda z: left(z) / ahead(z))

    @offers(Count)
    def number_waiting(self) -> Count:
        step("All but one of those present are waiting:")
        return excess(self.number(), sp.S.One)

    @offers(Time, symbol="W_first", meaning="wait of a batch's first customer")
    def first_wait(self) -> Time:
        return self._work_found("first_wait")

    def _work_found(self, name: str) -> Time:
        self.is_steady()
        return workload(name, lambda s: self["lam"] * (1 - self.batch_work().transform(s)))

    @offers(Time)
    def wait(self) -> Time:
        if self.sizes.mean == 1:
            return self._work_found("wait")
        first, ahead, service = self.first_wait().transform, ahead_in_batch(self.sizes), self["service"].transform
        step("A customer waits for its batch's turn, and then for those ahead of it in the batch:")
        return Time(lambda s: first(s) * ahead(service(s)))

    @offers(Time)
    def sojourn(self) -> Time:
        wait = self.wait().transform
        step("The service that follows is independent of the wait.")
        return Time(lambda s: wait(s) * self["service"].transform(s))

    @offers(Time, symbol=r"\Delta_age", meaning="age of the newest information that has been delivered")
    def age(self) -> Variable:
        if self.sizes.mean != 1 or self["discipline"] == "lifo":
            raise NeedsOption("age is given for single arrivals that are served in order")
        return age(self["interarrival"], self["service"], lambda: after_exponential_gap(self["lam"], self.sojourn()))

    @offers(Time)
    def busy_period(self) -> Time:
        self.is_steady()
        busy = busy_period(self["lam"], self.batch_work().transform)
        if not isinstance(self["service"], Det):
            return busy
        with recording():  # only the distribution function needs this second derivation
            return Multiple(busy, self.busy_period_customers(), self["service"].mean)

    @offers(Count, symbol="N_busy", meaning="number served in a busy period")
    def busy_period_customers(self) -> Count:
        self.is_steady()
        batch, service = self.sizes.transform, self["service"].transform
        reason = (
            "Each customer of the first batch counts 1, and each batch that arrives during its service starts a tree."
        )
        return Count(
            branching("busy_period_customers", True, lambda n, z: batch(z * service(self["lam"] * (1 - n))), reason), 1
        )

    @offers(Time, symbol="T_dep", meaning="time between departures")
    def interdeparture(self) -> Time:
        empty, service, gap = (
            self.number_at_departure().mass(sp.S.Zero),
            self["service"].transform,
            self["interarrival"].transform,
        )
        transform = lambda s: (1 - empty + empty * gap(s)) * service(s)
        step("The next departure is a service away, after an idle time if none was left:")
        return Time(transform)

    @offers()
    def utilization(self) -> sp.Expr:
        return 1 - closed(self.number().mass(sp.S.Zero))

    @offers()
    def throughput(self) -> sp.Expr:
        return self.utilization() / self["service"].mean

    @offers()
    def loss(self) -> sp.Expr:
        self.is_steady()
        return sp.S.Zero

    @offers()
    def decay(self) -> sp.Expr:
        number = self.number()
        step("The tail falls as the inverse powers of the pole nearest to the unit disc.")
        arrivals = lambda z: self["service"].lst(closed(self["lam"] * (1 - self.sizes.pgf(z))))
        return 1 / nearest_pole(number, None if isinstance(self["service"], Opaque) else arrivals)
