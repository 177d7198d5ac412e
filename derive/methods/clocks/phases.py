"""Rules in which some phase-type times are written out, each as a further coordinate of the state."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from derive.methods.balance import State
from derive.methods.clocks.rules import Move, Rules
from derive.probability.laws.base import TimeLaw


class WithPhases(Rules):
    """The phase of a time counts from 1, and is 0 while the time is neither running nor paused."""

    def __init__(self, rules: Rules, written_out: Sequence[str]) -> None:
        general = {name: law for name, law in rules.times.items() if name not in written_out}
        super().__init__(rules.grid, general, rules.counts, rules.paused)
        self.plain, self.width = rules, len(rules.grid.coordinates)
        self.laws = {name: law.phases() for name in written_out if isinstance(law := rules.times[name], TimeLaw)}

    def states(self, top: int) -> list[State]:
        return [
            (*state, *phases)
            for state in self.plain.states(top)
            for phases in itertools.product(*(self._possible(time, state) for time in self.laws))
        ]

    def _possible(self, time: str, state: State) -> range:
        runs, count = self.runs(time, state), len(self.laws[time][0])
        return range(int(runs), count + 1 if runs or self.is_paused(time, state) else 1)

    def moves(self, state: State, reach: int = 0) -> list[Move]:
        own, phases = state[: self.width], dict(zip(self.laws, state[self.width :], strict=True))
        found: list[Move] = []
        for move in self.plain.moves(own, reach):
            if move.after not in self.laws:
                found += self._settled(move, phases)
            elif (rate := -sp.Add(*self.laws[move.after][1][phases[move.after] - 1])) != 0:
                found += self._settled(replace(move, weight=move.weight * rate, after=""), phases | {move.after: 0})
        for time, phase in ((time, phase) for time, phase in phases.items() if self.runs(time, own)):
            for other, rate in enumerate(self.laws[time][1][phase - 1], 1):
                if other != phase and rate != 0:
                    found.append(Move(0, rate, (*own, *(phases | {time: other}).values())))
        return found

    def _settled(self, move: Move, phases: dict[str, int]) -> Iterator[Move]:
        """The move, once for each way in which the times may stand after it."""
        options = [self._next_phases(time, phase, move.target) for time, phase in phases.items()]
        for chosen in itertools.product(*(option.items() for option in options)):
            weight = sp.Mul(move.weight, *(chance for _, chance in chosen))
            yield replace(move, weight=weight, target=(*move.target, *(phase for phase, _ in chosen)))

    def _next_phases(self, time: str, phase: int, target: State) -> dict[int, sp.Expr]:
        if not self.runs(time, target):
            return {phase if self.is_paused(time, target) else 0: sp.S.One}
        return {phase: sp.S.One} if phase else {i: p for i, p in enumerate(self.laws[time][0], 1) if p != 0}
