"""M/G/1 with the newest customer first."""

from __future__ import annotations

import sympy as sp

from derive.binding.family import offers
from derive.models.batch import DISCIPLINE, BatchQueue
from derive.models.kendall_names import KendallName
from derive.models.registry import register
from derive.probability.journal import step
from derive.probability.variables import Time
from numeric.symbolic.nodes import at


@register
class NewestFirst(BatchQueue):
    """The order changes neither the number in the system nor the busy period."""

    names = {"M/G/1/LIFO": "the newest customer first: M/G/1 with discipline=lifo"}
    parameters = (DISCIPLINE,)
    disciplines = ("lifo",)

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.arrivals == "M" and name.is_plain and name.has_one_server

    @offers(Time)
    def wait(self) -> Time:
        busy, lam, service, s = self.busy_period().transform, self["lam"], self["service"], sp.Dummy("s", finite=True)
        found = self.utilization()
        rest = (1 - service.transform(s)) / (s * service.mean)
        step(
            "An arrival that finds the server busy waits for the rest of that service, and for a busy period from each"
            " arrival during that rest:"
        )
        return Time(lambda x: 1 - found + found * at(rest, s, x + lam * (1 - busy(x))))

    @offers(Time)
    def first_wait(self) -> Time:
        return Time(self.wait().transform)
