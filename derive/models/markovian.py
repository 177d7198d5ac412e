"""Queues whose number in the system is a birth-death chain: M/M/c/K and its kin, and any rates in n."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from derive.binding.family import Family, Parameter, offers
from derive.methods.balance import FiniteChain, Grid, Transition
from derive.methods.birth_death import BirthDeath, checked_top
from derive.methods.impatience import Impatient
from derive.methods.passage import Passage
from derive.methods.transforms import excess, little
from derive.methods.transient import Transient
from derive.models.inputs import IN_SERVICE, START, plain, servers_of
from derive.models.kendall import Kendall
from derive.models.kendall_names import KendallName
from derive.models.registry import register
from derive.probability.indices import STATE as N
from derive.probability.journal import AsIs, Shown, derived, require, step, steps
from derive.probability.laws.times import Det, Exponential
from derive.probability.stages import Stages
from derive.probability.variables import Count, Moments, NotOffered, Time, Variable
from derive.syntax.tree import Name
from numeric.runtime.threads import cached_property
from numeric.symbolic.nodes import at


class Station:
    """Poisson arrivals at c exponential servers, first come first served, with K places and patience of rate θ."""

    def __init__(
        self, lam: sp.Expr, mu: sp.Expr, c: sp.Expr, K: sp.Expr = sp.oo, theta: sp.Expr = sp.S.Zero, label: str = ""
    ) -> None:
        self.lam, self.mu, self.c, self.K = lam, mu, c, K
        self.busy = sp.S.One if c == 1 else N if c in (sp.oo, K) else sp.Min(N, c, evaluate=False)  # for n ≥ 1
        self.chain = BirthDeath(lam, mu * self.busy + theta * (N - self.busy), K, c if sp.oo != K else sp.S.Zero, label)

    @derived
    def number(self) -> Count:
        return self.chain.seen(sp.S.One)

    @derived
    def ahead(self) -> Count:
        """The departures that an admitted customer must wait for."""
        admitted = self.chain.seen(self.lam, last=self.K - 1)
        step("A customer who finds every server busy waits for one departure more than there are others waiting.")
        return excess(admitted, self.c - 1)

    def wait(self) -> Time:
        return Det(sp.S.Zero) if self.c in (sp.oo, self.K) else Stages(self.ahead(), self.c * self.mu)

    def sojourn(self) -> Time:
        return Exponential(self.mu) if self.c in (sp.oo, self.K) else Stages(self.ahead(), self.c * self.mu, self.mu)


class _Descent(Time):
    """The time from state j down to 0. Its mean has a closed form for any size; the rest needs a finite chain."""

    def __init__(self, chain: BirthDeath, j: sp.Expr) -> None:
        super().__init__(lambda s: self._passage.transform(s))
        chain.check_state(j)
        self.chain, self.j = chain, j

    @cached_property
    def _passage(self) -> Time:
        if self.chain.top == sp.oo:
            raise NotOffered("with no bound on the states, only the mean of a passage time is given")
        grid = grid_of(self.chain)
        return Passage(FiniteChain(grid), lambda state: state[0] == self.j, lambda state: state[0] == 0)

    def raw_moment(self, k: int) -> sp.Expr:
        return self.chain.passage(self.j) if k == 1 else super().raw_moment(k)


def grid_of(chain: BirthDeath) -> Grid:
    n = sp.Symbol("number", integer=True)
    rates = (rate.xreplace({N: n}) for rate in (chain.birth, chain.death))
    return Grid(
        {n: (sp.S.Zero, chain.top)}, [Transition(rate, {n: n + d}) for rate, d in zip(rates, (1, -1), strict=True)]
    )


def transient_of(chain: BirthDeath, name: str, start: tuple[sp.Expr, ...] | None) -> Transient:
    if name != "number":
        raise NotOffered(f"at(t) belongs to number, and not to {name}")
    stretch, fastest = chain.stretches[-1], chain.birth.xreplace({N: 0})
    never_rises = not chain.birth.has(N) or chain.birth.diff(N).xreplace({N: sp.Dummy(nonnegative=True)}).is_nonpositive
    is_level = chain.top == sp.oo and not stretch.ratio.has(N) and not chain.birth.has(N) and stretch.low.is_Integer
    return Transient(
        grid_of(chain), start, 0, (fastest, 1) if never_rises else None, int(stretch.low) if is_level else None
    )


class ChainDetails(Family):
    """The parts of a birth-death chain that papers write equations about."""

    def chain(self) -> BirthDeath:
        raise NotImplementedError

    @offers(symbol="q_rate", meaning="transition rate from i to j")
    def generator(self, i: sp.Expr, j: sp.Expr) -> sp.Expr:
        return self.chain().rate(i, j)

    @offers(Time, symbol="T_hold", meaning="time spent in state i at one visit")
    def holding(self, i: sp.Expr) -> Time:
        return Exponential(-self.generator(i, i))

    @offers(symbol="h_jump", meaning="probability that the next state after i is j")
    def jump(self, i: sp.Expr, j: sp.Expr) -> sp.Expr:
        step("Of the exponential clocks in a state, each rings first in proportion to its rate.")
        return sp.Piecewise((0, sp.Eq(i, j)), (-self.generator(i, j) / self.generator(i, i), True))

    @offers(Time, symbol="T_pass", meaning="time from state i to state 0")
    def passage(self, j: sp.Expr) -> Time:
        return _Descent(self.chain(), j)


@register
class Markovian(Kendall, ChainDetails):
    """M/M/c/K: arrivals at rate λ while there is room, and departures at rate μ from each busy server."""

    names = {
        "M/M/1": "one exponential server",
        "M/M/c": "c servers (Erlang C)",
        "M/M/1/K": "one server, K places",
        "M/M/c/K": "c servers, K places",
        "M/M/c/c": "c servers, no waiting (Erlang B)",
        "M/M/inf": "a server for everyone",
        "M/M/c/K/N": "a finite population (machine repair, Engset); lam is the rate of one idle source",
        "M/M/c+M": "c servers; waiting customers give up (Erlang A)",
    }
    parameters = (START,)
    preference, most_places, sources = 2, 1_000_000, ("renewal", "finite")

    @staticmethod
    def fits(name: KendallName) -> bool:
        limits = [
            name.servers == "inf" and not name.population,
            bool(name.places or name.population),
            name.is_impatient,
        ]
        return name.arrivals == name.service == "M" and not name.batch and sum(limits) <= 1

    def applies(self) -> bool:
        return super().applies() and self.has_plain_admission()

    def check(self) -> None:
        self.check_sizes()

    @cached_property
    def patient(self) -> bool:
        return not self["theta"]

    @derived
    def station(self) -> Station:
        self.admissible()
        return self._station()

    def _station(self) -> Station:
        return Station(self.arrival_rate, self["mu"], self.servers, self.capacity, self["theta"] or sp.S.Zero)

    def transient(self, name: str) -> Transient:
        return transient_of(self._station().chain, name, self["start"])

    def chain(self) -> BirthDeath:
        return self.station().chain

    @offers(Count)
    def number(self) -> Count:
        return self.station().number()

    @offers(Count)
    def number_waiting(self) -> Count:
        if self.servers == sp.oo:
            return Count(lambda z: sp.S.One)
        return excess(self.number(), self.servers)

    @offers(Count)
    def number_at_arrival(self) -> Count:
        step("Arrivals see each state in proportion to its chance and to their rate in it.")
        return self.chain().seen(self.arrival_rate)

    @offers(Count)
    def number_at_departure(self) -> Count:
        step("Weight each state by its rate of departures, which leave one fewer behind.")
        return self.chain().seen(self.chain().death, shift=1)

    @offers(Time)
    def wait(self) -> Variable:
        if self.patient:
            return self.station().wait()
        found = self.number_at_arrival().mass(self.servers)
        return Impatient(
            found, self["lam"], self.servers * self["mu"], self["theta"], little(self.number_waiting, self.lam)
        )

    @offers(Time)
    def sojourn(self) -> Variable:
        return self.station().sojourn() if self.patient else Moments(little(self.number, self.lam))

    @offers()
    def throughput(self) -> sp.Expr:
        step(r"Each busy server ends services at rate \(\mu\):")
        return self["mu"] * self.chain().mean(self.station().busy, 1)

    @offers()
    def utilization(self) -> sp.Expr:
        if self.servers == sp.oo:
            raise self.refuse("utilization", "it has infinitely many servers")
        return self.throughput() / (self.servers * self["mu"])

    @offers()
    def loss(self) -> sp.Expr:
        self.station()
        if not self.patient:
            loss, shown = (self["theta"] * x / self["lam"] for x in (self.number_waiting().mean, Shown("L_{q}")))
            steps(r"Each waiting customer gives up at rate \(\theta\):", lambda: [(Name("loss"), AsIs(shown), loss)])
            return loss
        if self.capacity == sp.oo:
            return sp.S.Zero
        full = self.number_at_arrival().mass(self.capacity)
        step("An arrival is lost if it finds the system full:")
        return full

    @offers()
    def decay(self) -> sp.Expr:
        if self.capacity != sp.oo:
            raise self.refuse("decay", "its number is bounded")
        return self.chain().decay


@register
class AnyRates(ChainDetails):
    """Births at rate birth(n) and deaths at rate death(n). A birth in state K is lost."""

    names = {"birth-death": "any rates in n"}
    parameters = (
        Parameter("birth", "function", "rate from n to n + 1, an expression in n"),
        Parameter("death", "function", "rate from n to n − 1, an expression in n"),
        Parameter("K", "size", "the last state (none)", optional=True),
        IN_SERVICE,
        START,
    )

    @derived
    def chain(self) -> BirthDeath:
        top = checked_top(self["birth"], self["death"], sp.oo if self["K"] is None else self["K"])
        chain = BirthDeath(self["birth"], self["death"], top)
        chain.require_stable(
            lambda ratio: self.stable(
                ratio, "Lower the birth rate, or study a bounded queue with K.", "the limit of birth/death"
            ),
            self.title,
        )
        return chain

    @offers(symbol=r"\lambda", meaning="birth rate in state i")
    def birth(self, i: sp.Expr) -> sp.Expr:
        self.chain().check_state(i)
        return self["birth"].xreplace({N: i})

    @offers(symbol=r"\mu", meaning="death rate in state i")
    def death(self, i: sp.Expr) -> sp.Expr:
        self.chain().check_state(i - 1, i)
        return self["death"].xreplace({N: i})

    @offers(Count)
    def number(self) -> Count:
        return self.chain().seen(sp.S.One)

    @offers(Count)
    def number_at_arrival(self) -> Count:
        return self.chain().seen(self._offered_rate())

    def admissible(self) -> None:
        self.chain()

    def _offered_rate(self) -> sp.Expr:
        last = self.chain().top
        if last.is_Integer and not self["birth"].xreplace({N: last}).is_nonnegative:
            require(
                at(self["birth"], N, last), ">=", 0, f"the birth rate is negative in state n = {last}: it is {{left}}"
            )
        return self["birth"]

    @offers(Count)
    def number_at_departure(self) -> Count:
        return self.chain().seen(self["death"], shift=1)

    @offers()
    def throughput(self) -> sp.Expr:
        return self.chain().mean(self["death"], 1)

    @offers()
    def utilization(self) -> sp.Expr:
        return self.number().sf(sp.S.Zero)

    @offers()
    def loss(self) -> sp.Expr:
        return sp.S.Zero if self.chain().top == sp.oo else self.number_at_arrival().mass(self.chain().top)

    @offers(Time)
    def sojourn(self) -> Variable:
        return Moments(little(self.number, self.throughput))

    @offers(Count)
    def number_waiting(self) -> Count:
        return excess(self.number(), servers_of(self))

    @offers(Time)
    def wait(self) -> Variable:
        """Where departures come at one rate while anyone waits, a wait is so many stages of that rate."""
        servers, chain = servers_of(self), self.chain()
        rate = self["death"].xreplace({N: servers + sp.Dummy(integer=True, nonnegative=True)})
        if rate.atoms(sp.Dummy):
            return Moments(little(self.number_waiting, self.throughput))
        return Stages(excess(chain.seen(self._offered_rate(), last=chain.top - 1), servers - 1), rate)

    def transient(self, name: str) -> Transient:
        top = checked_top(self["birth"], self["death"], sp.oo if self["K"] is None else self["K"])
        return transient_of(BirthDeath(self["birth"], self["death"], top), name, self["start"])

    @offers()
    def decay(self) -> sp.Expr:
        if self.chain().top != sp.oo or self.chain().decay is None:
            raise NotOffered("decay needs an unbounded chain whose rates are rational in n")
        return self.chain().decay

    def system(self) -> Any:
        return replace(simulated_chain(grid_of(self.chain()), (0,)), servers=plain(self["servers"]))


def simulated_chain(grid: Grid, start: tuple[int, ...]) -> Any:
    from numeric.simulate import Chain

    moves = lambda state: [(float(plain(rate)), after) for rate, after in grid.moves(tuple(map(int, state)))]
    moves(start)  # a symbol without a value is refused before the run
    return Chain(tuple(x.name for x in grid.coordinates), start, moves)
