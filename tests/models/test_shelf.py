"""The textbook models, against chains solved by brute force, published values and the simulator."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg

import derive

MMPP = "map([[-3/4, 1/2], [1, -2]], [[1/4, 0], [0, 1]])"
CLOSED = {"population": 4, "mu": "[1/2, 2, 1]", "c": "[inf, 1, 2]", "routing": "[[0, 1, 0], [1/4, 0, 3/4], [0, 1, 0]]"}


def value(model, quantity, **values):
    return float(derive.model(model, **values)[quantity].evaluate(14))


def generator(start, moves):
    states, entries = [start], []
    for state in states:
        for rate, after in moves(state):
            states += [after] if rate > 0 and after not in states else []
            entries += [(states.index(state), states.index(after), rate)] if rate > 0 else []
    q = np.zeros((len(states), len(states)))
    for i, j, rate in entries:
        q[i, j] += rate
        q[i, i] -= rate
    return states, q


def steady(start, moves):
    states, q = generator(start, moves)
    return dict(zip(states, np.linalg.solve(np.vstack([q.T[1:], np.ones(len(q))]), np.eye(len(q))[-1]), strict=True))


def mean(chances, g):
    return sum(p * g(state) for state, p in chances.items())


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(2, 5), st.integers(2, 3), st.sampled_from([0.25, 0.5, 0.625]))
def test_erlang_arrivals_at_several_servers(c, k, rho):
    lam = rho * c
    step = lambda n, j: (n, j + 1) if j < k - 1 else (min(n + 1, 90), 0)
    chances = steady((0, 0), lambda x: [(k * lam, step(*x)), (min(x[0], c), (x[0] - 1, x[1]))])
    model = derive.model("GI/M/c", c=c, mu=1, interarrival=f"erlang({k}, {k * lam})")
    assert float(model.number.moment(2)) == pytest.approx(mean(chances, lambda x: x[0] ** 2))
    assert float(model.number.pmf(1)) == pytest.approx(mean(chances, lambda x: x[0] == 1))
    assert float(model.number_at_arrival.pmf(0)) == pytest.approx(k * chances[0, k - 1])
    assert float(model.wait.mean) * lam == pytest.approx(mean(chances, lambda x: max(x[0] - c, 0)))


def test_renewal_arrivals_where_two_rates_of_the_method_coincide():
    """With Poisson arrivals and a whole load, c(1 − σ) is a whole number.

    Erlang's C is 4/9 for three servers and a = 2.
    """
    for law in ("exponential(2)", "gamma(1, 2)", "hyperexp([1/2, 1/2], [2, 2])"):
        assert value("GI/M/c", "wait.sf(0)", c=3, mu=1, interarrival=law) == pytest.approx(4 / 9)


@pytest.mark.parametrize("c", [2, 3, 5])
def test_constant_service_by_iterating_its_chain(c):
    lam, size = 0.7 * c, 150
    arrivals, p = [math.exp(n * math.log(lam) - lam - math.lgamma(n + 1)) for n in range(size)], np.eye(size)[0]
    for _ in range(600):
        p = np.convolve([p[: c + 1].sum(), *p[c + 1 :]], arrivals)[:size]
    model = derive.model("M/D/c", lam=f"{7 * c}/10", mu=1, c=c)
    assert [float(model.number.pmf(n)) for n in (0, c, c + 4)] == pytest.approx(p[[0, c, c + 4]])
    assert float(model.number.moment(2)) == pytest.approx(p @ np.arange(size) ** 2)
    area = sum(
        integrate.fixed_quad(np.vectorize(lambda t: float(model.wait.sf(t))), k, k + 1, n=6)[0]
        for k in range(16 // c + 3)
    )
    assert float(model.wait.mean) == pytest.approx(area, rel=1e-4)


def two_erlang_servers(state):
    """The number, and how many services are in their second phase."""
    n, late = state
    return [(1.25 * (n < 100), (n + 1, late)), (2 * (min(n, 2) - late), (n, late + 1)), (2 * late, (n - 1, late - 1))]


def test_phase_type_service_at_two_servers():
    chances, model = steady((0, 0), two_erlang_servers), derive.model("M/E2/2", lam="5/4", mu=1)
    assert float(model.number.moment(2)) == pytest.approx(mean(chances, lambda x: x[0] ** 2))
    assert float(model.wait.sf(0)) == pytest.approx(mean(chances, lambda x: x[0] >= 2))
    states, q = generator((60, 0), lambda x: two_erlang_servers(x)[1:] if x[0] >= 2 else [])
    waits = linalg.expm(q * 1.5) @ np.array([x[0] >= 2 for x in states])
    expected = sum(chances.get(x, 0) * tail for x, tail in zip(states, waits, strict=True))
    assert float(model.wait.sf("3/2")) == pytest.approx(expected)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(2, 4), st.randoms(use_true_random=False))
def test_markovian_arrivals_against_a_chain(size, rng):
    quiet, arriving = (np.array([[rng.randint(low, 3) for _ in range(size)] for _ in range(size)]) for low in (1, 0))
    arriving[0, 0] += 1
    quiet -= np.diag((quiet + arriving).sum(axis=1))
    mu = 4 * int(arriving.sum(axis=1).max())

    def moves(state):
        work, i = state  # in phases of service
        others = [(quiet[i, j] * (i != j), (work, j)) for j in range(size)]
        return [
            *others,
            *((arriving[i, j] * (work < 110), (work + 2, j)) for j in range(size)),
            (mu * (work > 0), (work - 1, i)),
        ]

    found = value(
        "MAP/G/1", "number.mean", arrivals=f"map({quiet.tolist()}, {arriving.tolist()})", service=f"erlang(2, {mu})"
    )
    assert found == pytest.approx(mean(steady((0, 0), moves), lambda x: (x[0] + 1) // 2))


def test_phases_that_cannot_be_told_apart_are_poisson_arrivals():
    alike = "map([[-5, 2, 2], [2, -5, 2], [2, 2, -5]], [[1, 0, 0], [0, 1, 0], [0, 0, 1]])"
    assert value("MAP/G/1", "wait.mean", arrivals=alike, service="det(1/2)") == pytest.approx(1 / 4)


def test_a_closed_network_against_its_chain():
    rates, servers, routing = [0.5, 2, 1], [4, 1, 2], [[0, 1, 0], [0.25, 0, 0.75], [0, 1, 0]]
    moved = lambda x, i, j: tuple(n - (k == i) + (k == j) for k, n in enumerate(x))
    pairs = list(itertools.product(range(3), repeat=2))
    chances = steady(
        (4, 0, 0), lambda x: [(rates[i] * min(x[i], servers[i]) * routing[i][j], moved(x, i, j)) for i, j in pairs]
    )
    model = derive.model("network", **CLOSED)
    assert float(model.state.pmf(1, 2, 1)) == pytest.approx(chances[1, 2, 1])
    for i in range(3):
        flow = mean(chances, lambda x, i=i: rates[i] * min(x[i], servers[i]))
        assert float(model.throughput[i + 1]) == pytest.approx(flow)
        assert float(model.sojourn[i + 1].mean) == pytest.approx(mean(chances, lambda x, i=i: x[i]) / flow)


def test_a_finite_population_against_its_chain():
    chances = steady(0, lambda n: [((7 - n) * 0.25 * (n < 5), n + 1), (min(n, 2), n - 1)])
    model = derive.model("M/M/c/K/N", lam="1/4", mu=1, c=2, K=5, population=7)
    assert float(model.loss) == pytest.approx(2 * chances[5] / mean(chances, lambda n: 7 - n))
    assert float(model.sojourn.mean) == pytest.approx(mean(chances, int) / mean(chances, lambda n: min(n, 2)))


@pytest.mark.parametrize(("lam", "start"), [(1, 0), (3, 2)])
def test_the_transient_of_one_server_is_its_bessel_series(lam, start):
    """Gross and Harris, Fundamentals of queueing theory. It needs no steady state."""
    rho, y, n, t = mpmath.mpf(lam) / 2, 2 * mpmath.sqrt(2 * lam) * 1.5, 3, 1.5
    series = mpmath.nsum(lambda j: rho ** (-j / 2) * mpmath.besseli(j, y), [n + start + 2, mpmath.inf])
    near = sum(
        rho ** (mpmath.mpf(n - start - d) / 2) * mpmath.besseli(k, y) for d, k in ((0, n - start), (1, n + start + 1))
    )
    expected = mpmath.exp(-(lam + 2) * t) * (near + (1 - rho) * rho**n * series)
    assert value("M/M/1", "number.at(3/2).pmf(3)", lam=lam, mu=2, start=start) == pytest.approx(float(expected))


def test_transients_with_unbounded_rates_and_as_formulas():
    expected = 3 * math.exp(-2) + 5 * (1 - math.exp(-2))
    assert value("M/M/inf", "number.at(2).mean", lam=5, mu=1, start=3) == pytest.approx(expected)
    flip = derive.chain({"x": "0..1"}, [{"rate": "a", "to": {"x": 1}}, {"rate": "b", "to": {"x": 0}}], ["a", "b"])
    notation = {"f(t)": "x.at(t).pmf(1)", "g(s)": "x.at(t).pmf(1).laplace(s)", "a": "a", "b": "b"}
    assert derive.check(flip, r"f(t) = \frac{a}{a+b} (1 - e^{-(a+b) t})", {"f(t)": "x.at(t).pmf(1)"}).holds
    assert not derive.check(flip, r"f(t) = \frac{a}{a+b} (1 - e^{-a t})", {"f(t)": notation["f(t)"]}).holds
    model = derive.model("M/M/1", lam=1, mu=2, start=1)
    area = integrate.quad(lambda t: math.exp(-3 * t) * float(model.number.at(t).mean), 0, 8, epsabs=1e-9)[0]
    assert float(model.number.at("t").mean.laplace(3)) == pytest.approx(area, rel=1e-6)


def test_the_wait_of_impatient_customers_against_a_tagged_chain():
    chances = steady(0, lambda n: [(5 * (n < 70), n + 1), (min(n, 4) + 0.5 * max(n - 4, 0), n - 1)])
    own = np.diag([-(4 + 0.5 * j) - 0.5 for j in range(66)]) + np.diag([4 + 0.5 * j for j in range(1, 66)], -1)
    start, model = np.array([chances[4 + j] for j in range(66)]), derive.model("M/M/c+M", lam=5, mu=1, c=4, theta="1/2")
    inverse = np.linalg.inv(-own)
    assert float(model.wait.sf(2)) == pytest.approx(start @ linalg.expm(2 * own).sum(axis=1))
    assert float(model.wait.pdf(2)) == pytest.approx(-start @ (own @ linalg.expm(2 * own)).sum(axis=1))
    assert float(model.wait.moment(2)) == pytest.approx(2 * start @ (inverse @ inverse).sum(axis=1))
    assert float(model.wait.lst(1)) == pytest.approx(1 - start @ np.linalg.inv(np.eye(66) - own).sum(axis=1))


@pytest.mark.parametrize("accept", ["partial", "whole"])
def test_the_wait_with_bounded_room_and_batches_against_a_chain(accept):
    present = lambda work: (work + 1) // 2  # the state is the phases of service that are left
    joining = lambda work, k: min(k, 4 - present(work)) if accept == "partial" else k * (present(work) + k <= 4)
    chances = steady(0, lambda w: [*((0.5, w + 2 * joining(w, k)) for k in (1, 3)), (3 * (w > 0), w - 1)])
    ahead = [(p, work + 2 * j) for work, p in chances.items() for k in (1, 3) for j in range(joining(work, k))]
    average = lambda g: sum(p * g(n) for p, n in ahead) / sum(p for p, _ in ahead)
    model = derive.model("M^X/G/1/K", lam=1, K=4, batch="pmf([1/2, 0, 1/2])", service="erlang(2, 3)", accept=accept)
    assert float(model.wait.moment(2)) == pytest.approx(average(lambda n: n * (n + 1) / 9))
    assert float(model.wait.sf(1)) == pytest.approx(
        average(lambda n: sum(3**j / math.factorial(j) for j in range(n))) / math.e**3
    )


def test_published_means_of_the_age():
    """Kaul, Yates and Gruteser, Real-time status: how often should one update?"""
    assert derive.check("M/M/1", r"D = (1 + 1/\rho + \rho^2/(1-\rho))/\mu", {"D": "age.mean"}).verdict == "proved"
    assert derive.check("D/M/1", r"D = (1/(2\rho) + 1/(1-b))/\mu", {"D": "age.mean", "b": "decay"}).holds


@pytest.mark.parametrize(
    ("model", "values", "quantities"),
    [
        ("M/G/c/c", {"lam": 3, "c": 3, "service": "uniform(0, 2)"}, "loss number.var busy_period.mean"),
        ("M/G/inf", {"lam": 3, "service": "det(1)"}, "number.pmf(2) sojourn.mean"),
        ("M/G/c/c/N", {"lam": "1/3", "c": 2, "population": 6, "service": "det(1)"}, "loss throughput"),
        ("M/M/c//N", {"lam": "1/3", "mu": 1, "c": 2, "population": 6}, "wait.sf(1/2) number.var"),
        ("M/D/c", {"lam": 2, "mu": 1, "c": 3}, "wait.sf(0.7) wait.var sojourn.cdf(1.5)"),
        ("M/G/c", {"lam": 2, "c": 3, "service": "hyperexp([1/2, 1/2], [2, 2/3])"}, "wait.var sojourn.sf(2)"),
        ("GI/M/c", {"mu": 1, "c": 3, "interarrival": "uniform(0, 1)"}, "sojourn.sf(2) number_waiting.var"),
        ("MAP/G/1", {"arrivals": MMPP, "service": "det(1)"}, "wait.sf(3/2) wait.var number.mean"),
        ("E2/G/1", {"lam": "1/2", "service": "uniform(0, 2)"}, "wait.mean wait.sf(0)"),
        ("M/G/1", {"lam": "1/2", "service": "uniform(0, 2)", "discipline": "lifo"}, "wait.var sojourn.lst(1)"),
        ("M/G/1/PS", {"lam": "1/2", "service": "det(1)"}, "sojourn.mean number.pmf(2)"),
        ("M/G/1", {"lam": "1/2", "service": "uniform(0, 2)"}, "age.mean"),
        ("M^X/G/1/K", {"lam": 1, "K": 4, "batch": "geometric(2/3)", "service": "det(1)"}, "wait.sf(3/2) sojourn.var"),
        (
            "Geo/G/1",
            {"lam": "1/4", "service": "pmf([1/2, 0, 1/2])"},
            "wait.pmf(1) number.var busy_period.mean sojourn.sf(3)",
        ),
        ("network", CLOSED, "number[2].var wait[3].sf(1/4) utilization[3]"),
        (
            "network",
            {"lam": "[1, 0]", "mu": "[1/2, 2]", "c": "[inf, 1]", "routing": "[[0, 1], [0, 0]]"},
            "sojourn.mean",
        ),
        ("M/M/c", {"lam": 3, "mu": 1, "c": 2, "start": 1}, "number.at(2).mean number.at(1).pmf(0)"),
        ("birth-death", {"birth": "3/(n+1)", "death": "min(n, 2)", "servers": 2}, "wait.mean number_waiting.var"),
        ("multiple-vacations", {"lam": "1/2", "service": "det(1)", "vacation": "det(1)", "servers": 1}, "wait.mean"),
        ("priority", {"lam": "[1/4, 1/4]", "service": "det(1)", "preemptive": True}, "total_wait[2].mean"),
    ],
)
def test_the_simulator_agrees(model, values, quantities):
    for found in derive.simulate(derive.model(model, **values), *quantities.split(), customers=150_000, seed=3):
        width = found.high - found.low
        assert abs(found.estimate - float(found.derived)) <= 0.8 * width <= 0.4 * abs(found.estimate), found


@pytest.mark.parametrize(
    ("model", "values", "quantity", "words"),
    [
        ("M/G/c", {"lam": 1, "c": 2, "service": "uniform(0, 2)"}, "wait.mean", "simulate.*phase-type service"),
        ("G/G/1", {"interarrival": "uniform(0, 4)", "service": "det(1)"}, "wait.mean", "simulate.*phase-type time"),
        ("MAP/G/1", {"arrivals": "map([[-1, 1], [1, -2]], [[1, 0], [0, 1]])"}, "rho", "row 1 of D0 . D1 sums to 1"),
        (
            "network",
            CLOSED | {"routing": "[[0, 1, 0], [1/4, 0, 1/4], [0, 1, 0]]"},
            "number[1].mean",
            "row 2 of routing",
        ),
        ("network", CLOSED | {"population": 10**6}, "number[1].mean", "limit is 100,000"),
        ("M/E3/c", {"lam": 1, "mu": 1, "c": 20}, "wait.mean", "limit is 60"),
        ("M/D/c", {"lam": 1, "mu": 1, "c": 10**5}, "wait.mean", "limit is 10,000"),
        ("D/M/c", {"lam": 1, "mu": 1, "c": 10**4}, "wait.mean", "limit is 1,000"),
        ("M/M/1/K", {"lam": 1, "mu": 1, "K": 3, "start": 5}, "number.at(1).mean", "no state of the chain"),
        ("birth-death", {"birth": 1, "death": 2}, "wait.mean", "servers=1"),
    ],
)
def test_refusals_name_their_cause(model, values, quantity, words):
    with pytest.raises(derive.BadInput, match=words):
        derive.model(model, **values)[quantity].evaluate()


def test_a_queue_with_no_exact_method_is_still_simulated():
    """The simulator is held against the mean that is known for M/E2/2, under a name that no method fits."""
    model = derive.model("GI/G/c", interarrival="gamma(1, 5/4)", service="erlang(2, 2)", c=2)
    (found,) = derive.simulate(model, "number.mean", customers=200_000)
    assert found.derived is None and found.low < mean(steady((0, 0), two_erlang_servers), lambda x: x[0]) < found.high
