"""What the queues with names in Kendall's notation share: their inputs, and their rules for the simulator."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, ClassVar

import sympy as sp

from derive.binding.family import Blueprint, Family, Parameter, offers
from derive.methods.transforms import closed
from derive.models.inputs import BATCH, CHAIN_PLACES, INTERARRIVAL, LAM, MU, SERVERS, SERVICE, places, plain
from derive.models.kendall_names import KendallName
from derive.probability.indices import STATE
from derive.probability.journal import require
from derive.probability.laws.counts import DetCount
from derive.probability.variables import Count, NotOffered, Time
from derive.syntax.tree import Tree
from derive.syntax.values import parse
from numeric.runtime.errors import BadInput
from numeric.runtime.threads import cached_property

POPULATION = Parameter(
    "population", "size", "number of sources (each has at most one customer in the system)", symbol="N_pop"
)
THETA = Parameter("theta", "flow", "rate at which each waiting customer gives up")


class Kendall(Family):
    """A/B/c/K. The name fixes an input as exponential, or leaves it to a parameter.

    Several families may fit one name. A quantity comes from the one of highest `preference` that has it.
    `parameters` are those of a family beyond what the name implies.
    """

    preference: ClassVar[int] = 0
    most_places: ClassVar[int] = CHAIN_PLACES
    sources: ClassVar[tuple[str, ...]] = ("renewal",)  # see KendallName.source
    disciplines: ClassVar[tuple[str, ...]] = ("fifo",)

    @staticmethod
    def fits(name: KendallName) -> bool:
        raise NotImplementedError

    @staticmethod
    def inputs(name: KendallName) -> tuple[list[Parameter], dict[str, Tree]]:
        return _usual_inputs(name)

    def applies(self) -> bool:
        return (self["discipline"] or "fifo") in self.disciplines

    @cached_property
    def sizes(self) -> Count:
        return self["batch"] or DetCount(sp.S.One)

    @property
    def servers(self) -> sp.Expr:
        return sp.oo if self["c"] is None else self["c"]

    @property
    def capacity(self) -> sp.Expr:
        bounds = [self[name] for name in ("K", "population") if self[name] is not None]
        return sp.Min(*bounds) if all(x.is_number for x in bounds) else bounds[0]

    @property
    def arrival_rate(self) -> sp.Expr:
        """In state n. Of a finite population, each member who is not in the system comes at the rate λ."""
        return self["lam"] * (1 if self["population"] is None else self["population"] - STATE)

    @offers(Time)
    def service(self) -> Time:
        return self["service"]

    @offers(Time)
    def interarrival(self) -> Time:
        return self["interarrival"]

    @offers(Count)
    def batch(self) -> Count:
        return self.sizes

    @offers()
    def lam(self) -> sp.Expr:
        return self["lam"] if self["lam"] is not None else 1 / self["interarrival"].mean

    @offers()
    def mu(self) -> sp.Expr:
        return self["mu"] if self["mu"] is not None else 1 / self["service"].mean

    @offers()
    def rho(self) -> sp.Expr:
        work = self.sizes.mean * self["service"].mean
        return work if work.is_infinite else closed(self.lam() * work / (1 if self.servers == sp.oo else self.servers))

    def check(self) -> None:
        for name in ("service", "interarrival"):
            if self[name] is None:
                continue
            if getattr(self[name], "kind", "") != "pareto" or self[name].arguments[0].is_number:
                mean = self[name].mean
                if mean == 0 or (mean == sp.oo and (name == "interarrival" or self.capacity != sp.oo)):
                    raise BadInput(f"{name} must have a positive, finite mean, and {self[name]} has the mean {mean}")

    def check_sizes(self) -> None:
        if self["K"] is not None:
            require(self["K"], ">=", self.servers, "K = {left} is below c = {right}, and K counts those in service too")
        if self["population"] is not None and not self.capacity.is_number:
            for size in (x for x in (self["K"], self.servers) if x not in (None, sp.oo)):
                require(size, "<=", self["population"], "a size of {left} is above the population of {right}")

    def has_plain_admission(self) -> bool:
        """Whether every arrival that finds room joins."""
        return self["drop"] is None and self["method"] in (None, "balking")

    def is_steady(self) -> None:
        if self.capacity == sp.oo:
            can_be_bounded = re.fullmatch(r"M/M/\w+|M(\^\w+)?/\w+/1|(GI|D|E\d+)/M/1", self.title)
            self.stable(
                self.rho(),
                "Lower the arrival rate" + f", or bound the queue with {self.title}/K" * bool(can_be_bounded) + ".",
            )

    def admissible(self) -> None:
        if self.servers != sp.oo and not self["theta"]:
            self.is_steady()

    def admission(self) -> dict[str, Any]:
        return {"whole": self["accept"] == "whole"}

    def system(self) -> Any:
        from numeric.simulate import Queue, Station

        if self["population"] is not None or self["discipline"] not in (None, "fifo"):
            self.admissible()
            values = map(plain, (self["lam"], self["service"], self.servers, self.capacity, self["population"]))
            return Station(*values, discipline=self["discipline"] or "fifo")  # type: ignore[misc]
        inputs = plain(self["interarrival"]), plain(self["service"]), plain(self["batch"])
        self.admissible()
        return Queue(
            *inputs,
            plain(self.servers),
            plain(self.capacity),
            patience=plain(self["theta"]) or None,
            **self.admission(),
        )

    def refuse(self, name: str, reason: str) -> NotOffered:
        return NotOffered(f"{self.title} gives no {name}: {reason}")


def _law(letter: str, rate: str) -> Tree:
    k = letter.lstrip("E_")
    return parse({"M": f"exponential({rate})", "D": f"det(1/{rate})"}.get(letter, f"erlang({k}, {k}*{rate})"))


def _usual_inputs(name: KendallName) -> tuple[list[Parameter], dict[str, Tree]]:
    """The parameters of the arrivals and the service, and those of them that the name fixes."""
    inputs = [(INTERARRIVAL, name.arrivals, LAM), (SERVICE, name.service, MU)][name.source == "MAP" :]
    named = [(law, letter, rate) for law, letter, rate in inputs if letter not in ("G", "PH")]
    parameters = [rate for _, _, rate in named] + [law for law, _, _ in inputs]
    return parameters, {law.name: _law(letter, rate.name) for law, letter, rate in named}


def blueprint_for(name: KendallName, families: Sequence[type[Kendall]]) -> Blueprint:
    parameters, fixed = families[0].inputs(name)
    implied = {
        BATCH: name.batch,
        SERVERS: name.servers != "inf",
        places(families[0].most_places): name.places,
        POPULATION: name.population,
        THETA: name.is_impatient,
    }
    parameters += [p for p, applies in implied.items() if applies] + [p for x in families for p in x.parameters]
    sizes = {"c": name.servers, "K": name.places, "population": name.population, "discipline": name.discipline}
    fixed |= {role: parse(size) for role, size in sizes.items() if size not in ("", role, "inf", "N")}
    if name.batch not in ("", "X"):
        fixed["batch"] = parse(f"det({name.batch})")
    return Blueprint(name.title, tuple(families), tuple(dict.fromkeys(parameters)), tuple(fixed.items()))
