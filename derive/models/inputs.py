"""What many models share: their usual parameters, and what follows from the number at one server."""

from __future__ import annotations

from typing import Any

import sympy as sp

from derive.binding.family import Family, Parameter, as_float, offers
from derive.methods.transforms import excess, little
from derive.probability.laws.base import Law
from derive.probability.variables import Count, Moments, NeedsOption, Time, Variable
from numeric.runtime.errors import BadInput

LAM = Parameter("lam", "rate", "arrival rate (of batches, where there are batches)")
MU = Parameter("mu", "rate", "service rate (of one server)")
SERVICE = Parameter("service", "time", "service time")
INTERARRIVAL = Parameter("interarrival", "time", "time between arrivals")
BATCH = Parameter("batch", "count", "batch size")
SERVERS = Parameter("c", "size", "number of servers")
IN_SERVICE = Parameter(
    "servers", "size", "how many of the number are in service (for those waiting)", optional=True, symbol="c_servers"
)
START = Parameter("start", "state", "the state at time 0 (the lowest), for at(t)", optional=True, symbol="n_start")
CHAIN_PLACES = 5000


def servers_of(family: Family) -> sp.Expr:
    if family["servers"] is None:
        raise NeedsOption(f"to tell who waits, {family.title} needs the number of servers, as in servers=1")
    return family["servers"]


def places(limit: int) -> Parameter:
    return Parameter("K", "size", "number of places (those in service included)", limit=limit)


def plain(value: Any) -> Any:
    """A parameter in floats and tuples, for the simulator."""
    if isinstance(value, list):
        return tuple(map(plain, value))
    if isinstance(value, Time | Count | Law):
        if not isinstance(value, Law) or value.kind == "moments":
            raise BadInput(f"{value.name} has no distribution to draw from. Simulation needs one, such as det(1).")
        return (value.kind, *map(plain, value.arguments))
    if value is None or value == sp.oo:
        return None
    return int(value) if value.is_Integer else as_float(value)


class OneServer(Family):
    """What follows from the number in a system with one server, which is busy whenever someone is there."""

    def number(self) -> Count:
        raise NotImplementedError

    @offers(Count)
    def number_waiting(self) -> Count:
        return excess(self.number(), sp.S.One)

    @offers()
    def utilization(self) -> sp.Expr:
        return self.number().sf(sp.S.Zero)

    @offers()
    def throughput(self) -> sp.Expr:
        return self.utilization() / self["service"].mean

    @offers(Time)
    def wait(self) -> Variable:
        return Moments(little(self.number_waiting, self.throughput))

    @offers(Time)
    def sojourn(self) -> Variable:
        return Moments(little(self.number, self.throughput))
