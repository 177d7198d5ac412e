"""Whole commands, from the start of Python to its exit."""

from benchmarks.cases.common import IMPORT_SYMPY, python
from benchmarks.rows import Row


def _command(name: str, words: str, within: float, statuses: tuple[int, ...] = (0,)) -> Row:
    ours = (python, statuses, "-m", "derive", *words.split())
    return Row(name, f"`derive {words}`", ours, "`import sympy`", IMPORT_SYMPY, within=within)


ROWS = [
    _command("help", "--help", 0.5),
    _command("eval", "eval M/M/c wait.mean lam=3 mu=2 c=2", 2),
    _command("verify-all", "verify --all", 40, statuses=(1,)),  # some of the papers' claims are refuted
]
