"""A chain with one unbounded coordinate, cut into the levels and blocks of a quasi-birth-death process."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from derive.methods.balance import Grid, State
from numeric.runtime.errors import BadInput, NoFormula
from numeric.symbolic.sums import degree

MAX_PHASES, MAX_BOUNDARY = 200, 20_000
Block = list[list[sp.Expr]]


class NeverSettles(BadInput):
    """A transition is not the same at all high levels, so the chain is no quasi-birth-death process."""


def settled_level(grid: Grid, axis: int, state: State, conditions: Iterable[Any] = ()) -> int:
    """A level from which no comparison in the transitions, or in some further conditions, changes any more."""
    n, corners = sp.Dummy("n", integer=True), [grid.bounds[axis][0]]
    place = (*state[:axis], n, *state[axis + 1 :])
    groups = [(x.when, x.rate, *x.to.values()) for x in grid.transitions] + [(x,) for x in conditions]
    for parts in (sp.Tuple(*(grid.at(x, place) for x in group)) for group in groups):
        gaps = [(r.lhs - r.rhs, r.rel_op != ">=") for r in parts.atoms(sp.core.relational.Relational)]
        gaps += [(a - b, False) for choice in parts.atoms(sp.Min, sp.Max) for a in choice.args for b in choice.args]
        gaps += [(size.args[0], False) for size in parts.atoms(sp.Abs)]
        for gap, strict in gaps:
            corners += _corners(gap, n, strict, parts.has(sp.Min, sp.Max))
    return max(corners)


def _corners(gap: sp.Expr, n: sp.Symbol, strict: bool, has_choices: bool) -> list[int]:
    """The levels from which the sign of a gap stays as it is."""
    if (degree(gap, n) or 0) > 1 and gap.free_symbols == {n} and sp.Poly(gap, n).domain.is_Numerical:
        return [int(sp.floor(root)) + 1 for root in sp.Poly(gap, n).real_roots()]
    if degree(gap, n) != 1:
        return []
    corner = -gap.xreplace({n: 0}) / gap.diff(n)
    if corner.free_symbols:
        raise NoFormula(f"the levels of this chain need a number for {min(map(str, corner.free_symbols))}")
    return [int(sp.floor(corner)) + 1 if strict or (gap.diff(n) < 0 and not has_choices) else int(sp.ceiling(corner))]


class Levels:
    """From the value `first` of the unbounded coordinate on, the chain repeats itself every `stride` values.

    A phase is a state of the first repeating level. `boundary` holds the recurrent states below that level.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.axis = next(i for i, (_, high) in enumerate(grid.ranges) if high == sp.oo)
        low = grid.bounds[self.axis][0]
        others = grid.states(self._up_to(low))
        settled = max([low, grid.repeats_from, *(settled_level(grid, self.axis, state) for state in others)])
        self.stride = max([1, *(self._jump(self.shifted(state, settled - low)) for state in others)])
        self.first = max(settled, low + self.stride)
        if len(others) * self.stride > MAX_PHASES or len(others) * (self.first - low) > MAX_BOUNDARY:
            raise BadInput(
                f"the chain is too large: the limits are {MAX_PHASES} phases and {MAX_BOUNDARY:,} boundary states"
            )
        reached = [after[self.axis] for s in grid.states(self._up_to(self.first - 1)) for _, after in grid.moves(s)]
        self.first = max([self.first, *(value - self.stride + 1 for value in reached)])
        self._find_states(len(others))
        self.up, self.within, self.down = self._blocks()

    def _up_to(self, top: int) -> list[tuple[int, int]]:
        return [(low, top if i == self.axis else high) for i, (low, high) in enumerate(self.grid.bounds)]

    def shifted(self, state: tuple[Any, ...], by: Any) -> tuple[Any, ...]:
        return (*state[: self.axis], state[self.axis] + by, *state[self.axis + 1 :])

    def _jump(self, state: State) -> int:
        """The longest jump from a state beyond the last corner. Refuses rates that still change there."""
        k, x = sp.Dummy("k", integer=True, nonnegative=True), self.grid.coordinates[self.axis]
        place, longest = self.shifted(state, k), 0
        for number, transition in enumerate(self.grid.transitions, 1):
            when = self.grid.at(transition.when, place)
            when = when.replace(lambda e: e.is_Relational, lambda e: e.func(sp.expand(e.lhs - e.rhs), 0))
            rate = self.grid.at(transition.rate, place)
            if when is sp.false or rate == 0:
                continue
            moved = {y: self.grid.at(value, place) for y, value in transition.to.items()}
            moved[x] = sp.expand(moved.get(x, place[self.axis]) - place[self.axis])
            for what, part in (("condition", when), ("rate", sp.cancel(rate)), ("step", sp.Tuple(*moved.values()))):
                if part.has(k):
                    raise NeverSettles(
                        f"the {what} of transition {number} never settles as {x.name} grows, so spectral expansion "
                        "does not apply. `derive simulate` still works. A bound on its range would give"
                        " another model, with a steady state even where this one has none."
                        + f' A step up is written {x.name} = "{x.name} + 1".'
                        * (what == "step")
                    )
            if moved[x].free_symbols:
                raise NoFormula(f"transition {number} needs a number for {min(map(str, moved[x].free_symbols))}")
            longest = max(longest, int(abs(moved[x])))
        return longest

    def _find_states(self, width: int) -> None:
        """Recurrence shows in a truncated chain, whose moves past the top fall back by a level."""
        top = self.first + self.stride * min(2 * width * self.stride + 2, 12) - 1
        self.moves = {state: self.grid.moves(state) for state in self.grid.states(self._up_to(top))}
        back = lambda state: self.shifted(state, -self.stride) if state[self.axis] > top else state
        states = self.grid.recurrent(
            {s: [(rate, back(after)) for rate, after in moves] for s, moves in self.moves.items()}
        )
        known = set(states)
        for state in states:  # some phases are entered only after a longer fall than the truncation allows
            phase = self.locate(state)[1]
            sources = [state] if state[self.axis] < self.first else [phase, self.shifted(phase, self.stride)]
            states += (new := sorted({after for source in sources for _, after in self.moves[source]} - known))
            known.update(new)
        self.boundary = [state for state in states if state[self.axis] < self.first]
        self.phases = sorted({self.locate(state)[1] for state in states if state[self.axis] >= self.first})

    def locate(self, state: State) -> tuple[int, State]:
        """The repeating level of a state, counted from 0, and its phase."""
        level = (state[self.axis] - self.first) // self.stride
        return level, self.shifted(state, -level * self.stride)

    def _blocks(self) -> tuple[Block, Block, Block]:
        size = len(self.phases)
        blocks = {change: [[sp.S.Zero] * size for _ in range(size)] for change in (1, 0, -1)}
        for i, phase in enumerate(self.phases):
            for rate, after in self.moves[self.shifted(phase, self.stride)]:
                level, target = self.locate(after)
                blocks[level - 1][i][self.phases.index(target)] += rate
                blocks[0][i][i] -= rate
        return blocks[1], blocks[0], blocks[-1]
