"""A chain of one's own: two stations in tandem, of which the first stops while the second is full."""

import math
from collections.abc import Iterator
from typing import Any

from benchmarks.rows import Row, Work

RATES = {"arrive": 2, "pass_on": 3, "leave": 5}
MOVES = {"arrive": (1, 0), "pass_on": (-1, 1), "leave": (0, -1)}


def _tandem(places: int) -> Any:
    from derive import chain

    transitions = [
        {"rate": "arrive", "to": {"front": "front + 1"}},
        {"rate": "pass_on", "to": {"front": "front - 1", "back": "back + 1"}},
        {"rate": "leave", "to": {"back": "back - 1"}},
    ]
    return chain({"front": f"0..{places}", "back": f"0..{places}"}, transitions, list(RATES))


def _edges(places: int) -> Iterator[tuple[int, int, str]]:
    """Each transition's source, target and rate. The empty state is number 0."""
    side = places + 1
    for state in range(side**2):
        front, back = divmod(state, side)
        for rate, (up, across) in MOVES.items():
            if 0 <= front + up < side and 0 <= back + across < side:
                yield state, state + up * side + across, rate


def _at_rates(expr: Any) -> Any:
    return expr.subs({symbol: RATES[symbol.name] for symbol in expr.free_symbols})


def formula(places: int) -> Work:
    return Work(lambda: _tandem(places)["state.pmf(0, 0)"].expr, _at_rates)


def digits(places: int, count: int) -> Work:
    return Work(lambda: _tandem(places).subs(RATES)["state.pmf(0, 0)"].evaluate(count))


def formula_by_domain_matrix(places: int) -> Work:
    """The characteristic polynomial's method is faster here than `lu_solve`, `rref` and `nullspace`."""
    import sympy as sp
    from sympy.polys.matrices import DomainMatrix

    def run() -> Any:
        size = (places + 1) ** 2
        balance = sp.zeros(size, size + 1)
        for source, target, rate in _edges(places):
            balance[target, source] += sp.Symbol(rate)
            balance[source, source] -= sp.Symbol(rate)
        balance[-1, :] = sp.ones(1, size + 1)
        system = DomainMatrix.from_Matrix(balance)
        numerators, denominator = system[:, :size].solve_den(system[:, size:], method="charpoly")
        return numerators[0, 0].to_sympy() / system.domain.to_sympy(denominator)

    return Work(run, _at_rates)


def by_spsolve(places: int) -> Work:
    import numpy as np
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import spsolve

    def run() -> Any:
        size = (places + 1) ** 2
        entries = [x for i, j, name in _edges(places) for x in ((j, i, RATES[name]), (i, i, -RATES[name]))]
        rows, columns, rates = zip(*(x for x in entries if x[0]), (0, 0, 1), strict=True)  # the empty state weighs 1
        weights = spsolve(coo_array((np.array(rates, float), (rows, columns))).tocsc(), np.eye(1, size)[0])
        return 1 / weights.sum()

    return Work(run)


def by_state_reduction(places: int, exact: bool) -> Any:
    """Grassmann, Taksar and Heyman's elimination, on rationals or on 80-digit floats."""
    import gmpy2

    gmpy2.get_context().precision = 270
    kind, size = gmpy2.mpq if exact else gmpy2.mpfr, (places + 1) ** 2
    rates: list[dict[int, Any]] = [{} for _ in range(size)]
    for source, target, rate in _edges(places):
        rates[source][target] = kind(RATES[rate])
    feeders = lambda last: [i for i in range(max(0, last - places - 1), last) if last in rates[i]]
    for last in range(size - 1, 0, -1):
        down = [(j, rate) for j, rate in rates[last].items() if j < last]
        total = sum(rate for _, rate in down)
        for row in (rates[i] for i in feeders(last)):
            share = row[last] = row[last] / total
            for j, rate in down:
                row[j] = row.get(j, 0) + share * rate
    weights = [kind(1)]
    for state in range(1, size):
        weights.append(sum(weights[i] * rates[i][state] for i in feeders(state)))
    return 1 / sum(weights)


ROWS = [
    Row(
        "chain-symbolic",
        "Tandem with blocking, 25 states, P(empty) as a formula",
        (formula, 4),
        "SymPy `DomainMatrix.solve_den`",
        (formula_by_domain_matrix, 4),
        (by_state_reduction, 4, True),
        faster=30,
        digits=math.inf,
    ),
    Row(
        "chain-large",
        "The same, 2,500 states, 30 digits",
        (digits, 49, 30),
        reference=(by_state_reduction, 49, False),
        megabytes=1000,
        digits=30,
    ),
    Row(
        "chain-sparse",
        "The same, 15 digits",
        (digits, 49, 15),
        "SciPy `spsolve`, floats",
        (by_spsolve, 49),
        (by_state_reduction, 49, False),
        within=20,
        megabytes=300,
        digits=15,
    ),
    Row("chain-huge", "The same, 100,000 states", (digits, 315, 15), megabytes=1000),
]
