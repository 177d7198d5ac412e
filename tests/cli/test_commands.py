import json
import shlex
import shutil
import signal
import subprocess
import sys
import time

import pytest

from derive.cli.arguments import COMMANDS
from derive.models.lookup import model_names

BAD = {
    "eval M/G/1 wait.mean lam=6/5 service=det(1)": "ρ = 6/5",
    "eval M/M/1 wait.mean lam=-1 mu=2": "-1",
    "eval M/M/1 wait.mean lam=1": "mu has no value",
    "eval M/M/1 wiat.mean lam=1 mu=2": "Did you mean wait",
    "eval M/M/1 wait lam=1 mu=2": "random variable",
    "eval M/M/1 wait.mean lam=9^9^9^9 mu=2": "limit",
    "eval M/M/1 wait.quantile(1) lam=1 mu=2": "between 0 and 1",
    "eval M/M/1 wait.mean lam=1 mu=2 --digits 0": "digits",
    "eval M/G/1 wait.mean lam=1 service=hyperexp([0.5,0.4],[2,3])": "9/10",
    "eval M/G/1 wait.mean lam=0.1 service=moments(2,1)": "no distribution has these moments",
    "eval M/G/1 wait.var lam=0.1 service=moments(1,2)": "moment 3",
    "eval M/M/c wait.mean lam=1 mu=2 c=2.5": "5/2",
    "eval M/M/c/K loss lam=1 mu=2 c=3 K=2": "below c = 3",
    "eval M/M/1/K loss lam=1 mu=2 K=10^12": "1,000,000",
    "eval birth-death number.mean birth=7/2-n death=1": "n = 4",
    "eval network sojourn.mean lam=[1,0] mu=[2,1] routing=[[0,1],[0,0]]": "node 2",
    "eval network sojourn.mean lam=[1,0] mu=[2,2] routing=[[0.5,1],[0,0]]": "3/2",
    "eval GI/M/1/K loss interarrival=det(1) mu=1 K=3 drop=[0,1]": "2 items",
    "eval GI/M/1/K loss interarrival=det(1) mu=1 drop=[0,2,1]": "above 1",
    "eval GI/M/1/K loss interarrival=det(1) mu=1 K=9 drop=red(5,2,0.1)": "out of order",
    "eval GI/M/1/K loss interarrival=pareto(1,1) mu=1 K=3": "finite mean",
    "eval M/M/1/K number.mean lam=2 mu=1 drop=[0,0,0.9,1] method=thinning-printed": "negative",
    "eval on-off loss sources=1 alpha=1 beta=1 spacing=9 service=det(1) K=3 method=batch": "r = 0",
    "eval feedback wait.mean lam=1 mu=2 theta=1": "below 1",
    "eval polling cycle.mean lam=[0.1,0.1] service=[det(1)] walk=det(1)": "1 items",
    "eval polling cycle.mean queues=2 lam=0.1 service=det(1) walk=det(0)": "walks are zero",
    "eval M/G/2 wait.mean": "no exact method",
    "eval M/H2/1 wait.mean lam=1": "service has no distribution",
    "eval M/D/1//5 wait.mean": "finite-source",
    "eval erlang-b loss lam=1 mu=1": "c has no value",
    "eval M/M/1 wait.mean lam = 1": "no spaces",
    "eval M/G/1 wait.mean lam=1 service=exponential(size=0.5)": "with names, write",
    "show missing.toml n.mean": "missing.toml",
    "verify batch-arivals": "Did you mean batch-arrivals",
    "simulate M/G/1 wait.mean lam=0.5": "no distribution",
    "simulate M/M/1 wait.mean lam=2 mu=1": "steady state",
    "sweep M/M/1 wait.mean lam=1:2:0 mu=3": "no range",
    "size M/M/c wait.mean --for c lam=1 mu=1": "inequality",
    "evaluate": "no command",
    "eval M/M/1 wait.mean --digit": "--digit",
}


@pytest.mark.parametrize("line", BAD)
def test_bad_input_gets_one_message(line, cli):
    status, out, err = cli(*line.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and BAD[line] in err


@pytest.mark.parametrize(
    ("latex", "status"), [(r"L = \lambda W", 0), (r"L \approx \rho", 0), ("L = W", 1), (r"L = \kappa", 3)]
)
def test_exit_status_and_json_keys(latex, status, cli):
    found = cli("check", "M/M/1", latex, "--json")
    (claim,) = json.loads(found[1])["claims"]
    assert found[0] == status
    assert {"label", "line", "latex", "verdict", "reason", "counterexample", "correct", "repair"} <= set(claim)


def test_accuracy_labels(cli):
    out = cli("eval", "M/M/1", "rho", "wait.sf(1)", "busy_period.sf(1)", "lam=1", "mu=2", "--digits", 5, "--json")[1]
    rows = json.loads(out)["results"]
    assert [row["accuracy"] for row in rows] == ["exact", "certified", "estimated"]
    assert [row["value"] for row in rows[:2]] == ["0.5", "0.18394"]


def test_digits_that_are_not_reached(cli):
    status, _, err = cli("eval", "M/G/1", "busy_period.cdf(2)", "lam=1/2", "service=uniform(0,2)", "--digits", 8)
    assert status == 3 and "two independent methods" in err


def test_a_simulation_at_the_counterexample(cli):
    (claim,) = json.loads(cli("check", "M/M/1", r"W = 1/\mu", "--simulate", "--json")[1])["claims"]
    low, high = json.loads(claim["simulation"][claim["simulation"].index("[") : claim["simulation"].index("]") + 1])
    assert float(claim["counterexample"]["right"]) < low < float(claim["counterexample"]["left"]) < high


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_in_each_help_runs(command, cli, tmp_path):
    (tmp_path / "draft.tex").write_text("$L = 1$")
    example = COMMANDS[command][3]
    assert example in cli(command, "--help")[1]
    status, out, _ = cli(*shlex.split(example)[1:])
    assert out and status == (command == "verify")


@pytest.mark.parametrize("model", model_names())
def test_every_model_lists_its_quantities(model, cli):
    listed = json.loads(cli("models", model, "--json")[1])
    assert listed["parameters"] and all(row["meaning"] for row in listed["quantities"])


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from derive.cli.arguments import COMMANDS; print({'sympy', 'numpy', 'flint'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not installed")
def test_completion(cli):
    ask = '; COMP_WORDS=(derive {}); COMP_CWORD={}; _derive; echo "${{COMPREPLY[@]}}"'
    script = cli("completion", "bash")[1].strip() + ask.format("sw", 1) + ask.format("eval pol", 2)
    assert subprocess.run(["bash", "-c", script], capture_output=True, text=True).stdout == "sweep\npolling\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_no_traceback():
    words = "eval M/D/1/K loss lam=0.9 mu=1 K=5000 --digits 5000".split()
    process = subprocess.Popen([sys.executable, "-m", "derive", *words], stderr=subprocess.PIPE, text=True)
    time.sleep(3)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1] == "" and process.returncode == -signal.SIGINT
