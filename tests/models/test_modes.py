"""General arrivals whose tail has several geometric terms, against a truncated chain at the arrivals, in floats."""

import numpy as np
import pytest
from scipy.linalg import expm

import derive

TOP = 160


def by_brute_force(states, moves, arrival):
    """Arrivals come every unit of time. Gives each state's share of time."""
    index, size = {state: i for i, state in enumerate(states)}, len(states)
    rates, jumps = np.zeros((size, size)), np.zeros((size, size))
    for state, i in index.items():
        for rate, after in moves(*state):
            rates[i, index[after]] += rate
            rates[i, i] -= rate
        for chance, (n, *rest) in arrival(*state):
            jumps[i, index[min(n, TOP), *rest]] += chance
    both = expm(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]))
    balance = (both[:size, :size] @ jumps - np.eye(size)).T
    balance[0] = 1
    return dict(zip(states, np.linalg.solve(balance, np.eye(size)[0]) @ both[:size, size:], strict=True))


def assert_agrees(model, shares):
    assert float(model.n.mean) == pytest.approx(sum(state[0] * p for state, p in shares.items()), rel=1e-9)
    for n in (0, 1, 7):
        assert float(model.n.pmf(n)) == pytest.approx(sum(p for state, p in shares.items() if state[0] == n), rel=1e-9)


@pytest.mark.parametrize(("servers", "sizes"), [(1, [0, 1]), (1, [0.5, 0.25, 0.25]), (3, [0.25, 0, 0, 0.75])])
def test_batches(servers, sizes):
    rules = [
        {"after": "gap", "to": {"n": "n + X"}},
        {"rate": f"5 * min(n, {servers}) / {servers}", "to": {"n": "n - 1"}},
    ]
    model = derive.chain({"n": "0..inf"}, rules, times=["gap"], counts=["X"]).subs(gap="det(1)", X=derive.pmf(sizes))
    moves = lambda n: [(5 * min(n, servers) / servers, (n - 1,))] * (n > 0)
    arrival = lambda n: [(p, (n + k,)) for k, p in enumerate(sizes, 1)]
    assert_agrees(model, by_brute_force([(n,) for n in range(TOP + 1)], moves, arrival))


@pytest.mark.parametrize(("slow", "size"), [(0, 1), (1, 1), (1, 2)])
def test_vacations_in_which_the_server_may_work_slowly(slow, size):
    rules = [
        {"after": "gap", "to": {"n": f"n + {size}"}},
        {"when": "n > 0", "rate": f"4 * on + {slow} * (1 - on)", "to": {"n": "n - 1", "on": "min(on, n - 1)"}},
        {"when": "on == 0 and n > 0", "rate": "3/4", "to": {"on": "1"}},
    ]
    model = derive.chain({"n": "0..inf", "on": "0..1"}, rules, times=["gap"]).subs(gap="det(1)")
    moves = lambda n, on: [(4 if on else slow, (n - 1, min(on, n - 1))), (0.75, (n, 1))] * (n > 0)
    states = [(0, 0), *((n, on) for n in range(1, TOP + 1) for on in (0, 1))]
    shares = by_brute_force(states, moves, lambda n, on: [(1, (n + size, on))])
    assert_agrees(model, shares)
    assert float(model["prob(on == 1)"]) == pytest.approx(sum(p for (_, on), p in shares.items() if on), rel=1e-9)


def test_too_many_customers_have_no_steady_state():
    rules = [{"after": "gap", "to": {"n": "n + 3"}}, {"rate": 2, "to": {"n": "n - 1"}}]
    with pytest.raises(derive.OutsideConditions, match="no steady state"):
        derive.chain({"n": "0..inf"}, rules, times=["gap"]).subs(gap="det(1)").n.mean.evaluate()


def test_a_notation_file_names_a_model_file(tmp_path):
    rules = '[[transition]]\nafter = "A"\nto = { number = "number + 2" }\n'
    rules += '[[transition]]\nrate = "mu"\nto = { number = "number - 1" }\n'
    (tmp_path / "pairs.toml").write_text(f'parameters = ["mu"]\ntimes = ["A"]\n[state]\nnumber = "0..inf"\n{rules}')
    (tmp_path / "notation.toml").write_text('model = "pairs.toml"\nparameters = { A = "det(1)" }\n')
    (tmp_path / "paper.tex").write_text(r"\[ p_0 = 1 - 2/\mu \] \[ p_0 = 1 - 1/\mu \]")
    right, wrong = derive.verify(tmp_path / "paper.tex", notation=tmp_path / "notation.toml", budget=120)
    assert right.holds and wrong.verdict == "refuted"
