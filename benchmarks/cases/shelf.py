"""The textbook models, beside two tools that compute them in floats."""

import random
from typing import Any

from benchmarks.cases.common import number
from benchmarks.rows import Row, Side, Work

NODES, PHASES, SERVERS, LOAD = 10, 10, 50, 45
RING = [[int(j == (i + 1) % NODES) for j in range(NODES)] for i in range(NODES)]
RATES = [NODES + i for i in range(NODES)]


def closed(population: int) -> Side:
    return number("network", "number[2].mean", 15, population=population, mu=str(RATES), routing=str(RING))


def closed_by_line_solver() -> Work:
    import numpy as np
    from line_solver.api.pfqn.mva import pfqn_mva

    return Work(lambda: pfqn_mva(1 / np.array(RATES, float), np.array([1000])), lambda found: str(found[2][1][0]))


def closed_by_mean_values() -> Any:
    from mpmath import mp

    mp.dps = 50
    numbers = [mp.zero] * NODES
    for population in range(1, 1001):
        stays = [(1 + n) / rate for n, rate in zip(numbers, RATES, strict=True)]
        numbers = [population * stay / sum(stays) for stay in stays]
    return numbers[1]


def constant_by_line_solver() -> Work:
    from line_solver.api.qsys.mdc_crommelin import qsys_mdc_crommelin

    return Work(lambda: qsys_mdc_crommelin(LOAD, 1.0, SERVERS)["mean_waiting_time"])


def constant_by_most_queue() -> Work:
    from most_queue.theory.fifo.m_d_n import MDn

    def run() -> float:
        queue = MDn(SERVERS)
        queue.set_sources(LOAD)
        queue.set_servers(1.0)
        return sum((n - SERVERS) * p for n, p in enumerate(queue.calc_p()) if n > SERVERS) / LOAD

    return Work(run)


def renewal_by_line_solver() -> Work:
    from line_solver.api.qsys.phmc import qsys_phmc

    rows = [[-2.0 * LOAD, 2.0 * LOAD], [0.0, -2.0 * LOAD]]
    return Work(lambda: qsys_phmc([1.0, 0.0], rows, 1.0, SERVERS)["mean_waiting_time"])


def renewal_by_most_queue() -> Work:
    from most_queue.theory.fifo.gi_m_n import GiMn

    def run() -> float:
        queue = GiMn(SERVERS)
        queue.set_sources([1 / LOAD, 1.5 / LOAD**2, 3 / LOAD**3])
        queue.set_servers(1.0)
        return queue.get_w()[0]

    return Work(run)


def arrivals() -> tuple[list[list[int]], list[list[int]]]:
    rng = random.Random(1)
    quiet = [[rng.randint(0, 3) * (i != j) for j in range(PHASES)] for i in range(PHASES)]
    arriving = [[(1 + 3 * i) * (i == j) for j in range(PHASES)] for i in range(PHASES)]
    for i in range(PHASES):
        quiet[i][i] = -sum(quiet[i]) - arriving[i][i]
    return quiet, arriving


def modulated_by_line_solver() -> Work:
    import numpy as np
    from line_solver.api.qsys.map_queues import qsys_mapg1

    matrices, moments = [np.array(x, float) for x in arrivals()], np.array([2 / 40, 6 / 40**2, 24 / 40**3])
    return Work(lambda: qsys_mapg1(*matrices, moments).meanWaitingTime)


def modulated_by_most_queue() -> Work:
    import numpy as np
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_ph1 import MapPh1Calc

    def run() -> float:
        queue = MapPh1Calc()
        queue.set_sources(MAPParams(*(np.array(x, float) for x in arrivals())))
        queue.set_servers(PHParams(np.array([1.0, 0.0]), np.array([[-40.0, 40.0], [0.0, -40.0]])))
        return queue.get_w(1)[0]

    return Work(run)


CONSTANT = number("M/D/c", "wait.mean", 15, lam=LOAD, mu=1, c=SERVERS)
RENEWAL = number("E2/M/c", "wait.mean", 15, lam=LOAD, mu=1, c=SERVERS)
MODULATED = number("MAP/G/1", "wait.mean", 15, arrivals="map({}, {})".format(*arrivals()), service="erlang(2, 40)")
PAIRS = {
    "mdc": ("M/D/50 mean wait, 15 digits", CONSTANT, constant_by_line_solver, constant_by_most_queue),
    "gimc": ("E2/M/50 mean wait, 15 digits", RENEWAL, renewal_by_line_solver, renewal_by_most_queue),
    "map": ("MAP/E2/1, 10 phases, mean wait, 15 digits", MODULATED, modulated_by_line_solver, modulated_by_most_queue),
}

ROWS = [
    Row(
        "closed",
        "Closed network, 10 nodes and 1,000 customers, 15 digits",
        closed(1000),
        "line-solver `pfqn_mva`",
        (closed_by_line_solver,),
        (closed_by_mean_values,),
        within=5,
        megabytes=300,
        digits=15,
    ),
    Row("closed-large", "The same with 10,000", closed(10_000), "ours, 1,000 customers", closed(1000), within=12),
    *(
        Row(name + suffix, title, ours, peer_name, (peer,), within=5, megabytes=300)
        for name, (title, ours, *peers) in PAIRS.items()
        for suffix, peer_name, peer in zip(("", "-most-queue"), ("line-solver", "most-queue"), peers, strict=True)
    ),
]
