"""Birth-death queues: Erlang C, long chains, and a formula on many points."""

from typing import Any

from benchmarks.cases.common import number
from benchmarks.rows import Row, Side, Work

LOAD, SERVERS = 9_900, 10_000


def erlang_c_once_derived() -> Work:
    from derive import model

    return Work(lambda tail: tail.evaluate(15), prepare=lambda: model("M/M/c", lam=LOAD, mu=1, c=SERVERS).wait.sf(0))


def erlang_c_by_line_solver() -> Work:
    from line_solver.api.qsys.mol import erlang_c

    return Work(lambda: erlang_c(SERVERS, float(LOAD)))


def erlang_c_by_most_queue() -> Work:
    from most_queue.theory.fifo.erlang import erlang_c_formula

    return Work(lambda: erlang_c_formula(float(LOAD), SERVERS))


def erlang_c_by_gamma() -> Any:
    from mpmath import mp

    mp.dps = 60
    blocked = mp.mpf(LOAD) ** SERVERS * mp.exp(-LOAD) / mp.gammainc(SERVERS + 1, LOAD)
    return SERVERS * blocked / (SERVERS - LOAD * (1 - blocked))


def long_chain(places: int) -> Side:
    return number("birth-death", "number.mean", 30, birth="1 + 1/(n + 2)", death="1 + 1/(2*n + 1)", K=places)


def long_chain_by_products(places: int) -> Any:
    from mpmath import mp

    mp.dps = 60
    weights = [mp.one]
    for n in range(places):
        weights.append(weights[-1] * ((n + 3) * (2 * n + 3)) / ((n + 2) * (2 * n + 4)))
    return mp.fdot(enumerate(weights)) / mp.fsum(weights)


def on_a_million_points(by_hand: bool) -> Work:
    """The mean wait in M/E2/1, as a function of λ."""
    import numpy as np

    if by_hand:
        function = lambda lam: lam * (2 / 3) / (2 * (1 - lam * (2 / 3)))
    else:
        from derive import model

        function = model("M/G/1", service="erlang(2, 3)").wait.mean.lambdify(["lam"], backend="numpy")
    rates = np.linspace(0.01, 1.4, 1_000_000)
    return Work(lambda: function(rates), None)


ERLANG_C = number("M/M/c", "wait.sf(0)", 15, lam=LOAD, mu=1, c=SERVERS)

ROWS = [
    Row(
        "erlang-c",
        "Erlang C, 10,000 servers, 15 digits, once it is derived",
        (erlang_c_once_derived,),
        "line-solver `erlang_c`",
        (erlang_c_by_line_solver,),
        (erlang_c_by_gamma,),
        within=5,
        digits=15,
    ),
    Row(
        "erlang-c-whole",
        "The same, with its derivation from the rates",
        ERLANG_C,
        "line-solver `erlang_c`",
        (erlang_c_by_line_solver,),
        (erlang_c_by_gamma,),
        within=2,
    ),
    Row(
        "erlang-c-most-queue",
        "The same",
        ERLANG_C,
        "most-queue `erlang_c_formula`",
        (erlang_c_by_most_queue,),
        (erlang_c_by_gamma,),
        digits=15,
    ),
    Row(
        "birth-death",
        "Birth-death mean, K = 100,000, 30 digits",
        long_chain(100_000),
        "ours, K = 10,000",
        long_chain(10_000),
        (long_chain_by_products, 100_000),
        smaller=True,
        within=12,
        digits=30,
    ),
    Row(
        "numpy",
        "M/E2/1 mean wait on a million points",
        (on_a_million_points, False),
        "numpy by hand",
        (on_a_million_points, True),
        within=3,
    ),
]
