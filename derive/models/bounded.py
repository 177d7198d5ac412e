"""M^X/G/1/K: Poisson batches and any service time, with K places and at any load."""

from __future__ import annotations

import sympy as sp

from derive.binding.family import Parameter, offers
from derive.methods.embedded import DepartureChain
from derive.methods.remaining import Waits
from derive.methods.transforms import listing, little
from derive.models.batch import PoissonBatches
from derive.models.inputs import OneServer
from derive.models.kendall_names import KendallName
from derive.models.registry import register
from derive.probability.indices import pick
from derive.probability.journal import derived, step
from derive.probability.tables import tabulated
from derive.probability.variables import Count, Time
from numeric.symbolic.nodes import lazy

ACCEPT = Parameter(
    "accept",
    "option",
    "a batch that does not fit: fills the free places, or is refused whole",
    choices=("partial", "whole"),
)


@register
class BoundedBatchQueue(PoissonBatches, OneServer):
    names = {"M/G/1/K": "any service time, K places", "M^X/G/1/K": "Poisson batches, K places"}
    parameters = (ACCEPT,)
    preference = 1

    @staticmethod
    def fits(name: KendallName) -> bool:
        return name.arrivals == "M" and name.has_one_server and bool(name.places)

    def applies(self) -> bool:
        return super().applies() and self.has_plain_admission()

    @derived
    def chain(self) -> DepartureChain:
        self.arrivals_in_service()
        chain = DepartureChain(self["lam"], self.sizes, self["service"], self.size("K"), self["accept"] == "whole")
        reason = (
            r"Let \(d_{n}\) be the chance that a departure leaves \(n\). That number falls by at most 1 from one"
            r" departure to the next, so each cut gives one more chance from the coefficients of \(A(z)\):"
        )
        listing(reason, "d", tabulated(chain.left, self["K"] - 1))
        return chain

    @offers()
    def kernel(self, i: sp.Expr, j: sp.Expr) -> sp.Expr:
        chain = self.chain()
        places = [pick(list(range(chain.K)), x, "kernel", 0) for x in (i, j)]
        return lazy(lambda field: chain.kernel(field, *places))

    @offers(Count)
    def number_at_departure(self) -> Count:
        return tabulated(self.chain().left, self["K"] - 1)

    @offers(Count)
    def number(self) -> Count:
        chain = self.chain()
        reason = r"The share \(p_{n}\) of time in a state is the time there between two departures over their interval:"
        return listing(reason, "p", tabulated(chain.present, self["K"]))

    @offers(Time)
    def wait(self) -> Time:
        self.number()
        step(
            "An admitted customer waits for the rest of the service at hand and for those ahead. The transforms of that"
            " rest in each state follow, state by state, from the rates at which services start and end."
        )
        return Waits(self.chain(), little(self.number_waiting, self.throughput))

    @offers(Time)
    def sojourn(self) -> Time:
        self.number()
        return Waits(self.chain(), little(self.number, self.throughput), with_service=True)

    @offers()
    def loss(self) -> sp.Expr:
        self.number_at_arrival()
        step("Count the customers that a batch loses in each state.")
        return lazy(self.chain().refused)
