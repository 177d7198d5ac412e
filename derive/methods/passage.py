"""The time that a finite chain takes to reach a set of states."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from derive.methods.balance import FiniteChain, State, rate_table
from derive.probability.journal import step
from derive.probability.variables import Time
from numeric.algebra.field import Field
from numeric.algebra.linear import dot, solve
from numeric.algebra.series import ONE, ZERO
from numeric.runtime.errors import BadInput, OutsideConditions
from numeric.solvers.chains import normalised
from numeric.symbolic.nodes import Token, Transform

MAX_STATES = 1000


class Passage(Time):
    """From the state that `start` picks, or from the steady state within several, until `target` first holds.

    Conditioning on the first move gives (s − T) φ = t, where T holds the rates among the other states and t
    those into the target.
    """

    has_transform = False

    def __init__(self, chain: FiniteChain, start: Callable[[State], bool], target: Callable[[State], bool]) -> None:
        super().__init__(lambda s: Transform(Token(self), sp.S.Zero, s))
        self.chain, self.starts = chain, [state for state in chain.moves if start(state)]
        if not self.starts:
            raise BadInput("no state meets the condition for the start")
        self.states = [state for state in self.starts if not target(state)]
        known = set(self.states)
        for state in self.states:
            self.states += (new := list({after for _, after in chain.moves[state] if not target(after)} - known))
            known.update(new)
        if len(known) > MAX_STATES:
            raise BadInput(f"a first passage through {len(known):,} states is too large: the limit is {MAX_STATES:,}")
        ending: set[State] = set()
        while more := {s for s in known - ending if any(a not in known or a in ending for _, a in chain.moves[s])}:
            ending |= more
        if known - ending:
            raise OutsideConditions(f"from {chain.grid.name(min(known - ending))} the target is never reached")
        step("Condition on the first move from each state: the transforms of the passage times solve a linear system.")

    def taylor(self, field: Field, s: Any, n: int) -> list[Any]:
        among = rate_table(field, self.chain.moves, self.states)
        out = [field.fold(sp.Add(*(rate for rate, _ in self.chain.moves[state]))) for state in self.states]
        size = range(len(out))
        matrix = [[s + out[i] if i == j else -among[i].get(j, ZERO) for j in size] for i in size]
        column = [[out[i] - sum(among[i].values(), ZERO)] for i in size]
        shares = (
            [ONE]
            if len(self.starts) == 1
            else normalised([self.chain.probabilities(field).get(x, ZERO) for x in self.starts])
        )
        found = []
        for k in range(n):
            column = solve(matrix, column) if matrix else []
            value = {state: x for state, (x,) in zip(self.states, column, strict=True)}
            found.append(dot(shares, [value.get(state, ZERO if k else ONE) for state in self.starts]) * (-1) ** k)
        return found
