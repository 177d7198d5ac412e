"""A superposition of ON-OFF sources, and the queue behind it: exactly, or by the batches of Sun and Li."""

from __future__ import annotations

from typing import Any

import sympy as sp

from derive.binding.family import Parameter, offers
from derive.methods.balance import FiniteChain, Grid, Transition
from derive.methods.birth_death import BirthDeath
from derive.methods.embedded import DepartureChain
from derive.models.inputs import CHAIN_PLACES, SERVICE, OneServer, places, plain
from derive.models.markovian import ChainDetails
from derive.models.registry import register
from derive.probability.indices import STATE as N
from derive.probability.journal import caution, derived, require, shown, step
from derive.probability.laws.base import TimeLaw
from derive.probability.laws.counts import DetCount
from derive.probability.tables import tabulated
from derive.probability.variables import Count, Time
from numeric.runtime.errors import MissingValue, NoFormula
from numeric.symbolic.evaluation import evaluate
from numeric.symbolic.nodes import lazy


@register
class OnOff(ChainDetails, OneServer):
    names = {"on-off": "ON-OFF sources and the queue behind them"}
    parameters = (
        Parameter("sources", "size", "number of sources", symbol="N_sources"),
        Parameter("alpha", "rate", "rate at which a source turns off"),
        Parameter("beta", "rate", "rate at which a source turns on"),
        Parameter("spacing", "rate", "mean time between the packets of a source that is on", symbol="T_packet"),
        SERVICE,
        places(CHAIN_PLACES),
        Parameter(
            "method", "option", "the true queue, or one Poisson batch for each on period", choices=("exact", "batch")
        ),
    )

    @derived
    def chain(self) -> BirthDeath:
        return BirthDeath((self["sources"] - N) * self["beta"], N * self["alpha"], self["sources"])

    @offers(Count, symbol="N_on", meaning="number of sources that are on")
    def active(self) -> Count:
        return self.chain().seen(sp.S.One)

    @offers(Time, symbol="T_on", meaning="stretch with at least one source on")
    def on_period(self) -> Time:
        return self.passage(sp.S.One)

    @offers(symbol=r"\lambda_batch", meaning="rate of on periods")
    def batch_rate(self) -> sp.Expr:
        cycle = self.holding(sp.S.Zero).mean + self.on_period().mean
        step("One on period begins in each cycle of silence and activity.")
        return 1 / cycle

    @derived
    def _packet_rate(self) -> sp.Expr:
        return self.active().mean / self["spacing"]

    @offers(symbol="m_batch", meaning="mean packets in an on period")
    def batch_packets(self) -> sp.Expr:
        packets = self._packet_rate() / self.batch_rate()
        step("All the packets of a cycle come in its on period.")
        return packets

    @offers(symbol="r_batch", meaning="whole part of batch_packets")
    def batch_size(self) -> sp.Expr:
        packets = self.batch_packets()
        try:
            size = sp.Integer(int(evaluate(sp.floor(packets, evaluate=False), 1000).real))
        except MissingValue:
            return sp.floor(packets, evaluate=False)
        if size and (lost := 1 - int(size) / float(evaluate(packets))) > 0.05:
            caution(f"rounding m = {shown(packets)} down to {size} lowers the load by {lost:.0%}")
        return size

    @offers()
    def rho(self) -> sp.Expr:
        rate = self._packet_rate() if self["method"] == "exact" else self.batch_rate() * self.batch_size()
        return rate * self["service"].mean

    @derived
    def _batches(self) -> DepartureChain:
        size = self.batch_size()
        if not size.is_Integer:
            raise NoFormula("method=batch needs numbers for sources, alpha, beta and spacing")
        packets = f"an on period brings m = {shown(self.batch_packets())} packets"
        require(size, ">=", 1, f"{packets}, so r = 0 and there is no batch. Use method=exact.")
        step("Replace each on period by one batch of r packets, arriving at Poisson times.")
        return DepartureChain(self.batch_rate(), DetCount(size), self["service"], self.size("K"), whole=False)

    @derived
    def _exact(self) -> FiniteChain:
        """The state is (packets, sources on, phase). An idle server waits in the phase in which it will start."""
        if not isinstance(self["service"], TimeLaw):
            raise NoFormula("method=exact needs a service time of phase type, such as exponential(1) or erlang(2, 3)")
        start, rows = self["service"].phases()
        n, on, phase = sp.symbols("number active phase", integer=True)
        moves = [
            Transition(on / self["spacing"], {n: n + 1}),
            Transition((self["sources"] - on) * self["beta"], {on: on + 1}),
            Transition(on * self["alpha"], {on: on - 1}),
        ]
        for i, row in enumerate(rows):
            for j, rate in enumerate(row):
                changes = [(rate if i != j else 0, {}), (-sp.Add(*row) * start[j], {n: n - 1})]
                moves += [
                    Transition(r, {phase: sp.Integer(j), **to}, (n > 0) & sp.Eq(phase, i))
                    for r, to in changes
                    if r != 0
                ]
        moves += [
            Transition(
                sp.S.One,
                {phase: sp.Integer(next(j for j, p in enumerate(start) if p != 0))},
                sp.Eq(n, 0) & sp.Eq(phase, i),
            )
            for i, p in enumerate(start)
            if p == 0
        ]
        zero = sp.S.Zero
        return FiniteChain(
            Grid({n: (zero, self["K"]), on: (zero, self["sources"]), phase: (zero, sp.Integer(len(rows) - 1))}, moves)
        )

    @offers(Count)
    def number(self) -> Count:
        return (
            self._exact().coordinate(0) if self["method"] == "exact" else tabulated(self._batches().present, self["K"])
        )

    @offers(Count)
    def number_at_arrival(self) -> Count:
        return self._exact().coordinate(0, lambda state: state[1]) if self["method"] == "exact" else self.number()

    @offers()
    def loss(self) -> sp.Expr:
        return self.number_at_arrival().mass(self["K"]) if self["method"] == "exact" else lazy(self._batches().refused)

    def system(self) -> Any:
        from numeric import simulate

        if not self.setting.is_given("service"):
            return simulate.OnOff(*(plain(self[name]) for name in ("sources", "alpha", "beta", "spacing")))
        if self["method"] == "batch":
            rate, size = float(evaluate(self.batch_rate())), self._batches().batch
            return simulate.Queue(("exponential", rate), plain(self["service"]), plain(size), 1, plain(self["K"]))
        return simulate.OnOff(*(plain(self[name]) for name in ("sources", "alpha", "beta", "spacing", "service", "K")))
