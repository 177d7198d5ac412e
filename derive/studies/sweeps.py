"""Quantities over a grid of one or two parameters."""

from __future__ import annotations

import csv
import html
import io
import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from derive.api import as_model
from derive.binding.interpreter import Interpreter
from derive.binding.restating import accepts, with_values
from derive.binding.setting import Setting
from derive.results.model import Model
from derive.results.result import Result
from derive.studies.simulation import Estimate, runs
from derive.syntax.arguments import checked
from derive.syntax.messages import quoted, suggestion
from derive.syntax.spellings import PARAMETERS, SECONDS
from derive.syntax.tree import Tree, Value, names
from derive.syntax.values import number, parse, tree_of, unparse
from numeric.balls.digits import Number, decide
from numeric.runtime.errors import BadInput, DeriveError, DigitsNotReached, OutsideConditions
from numeric.runtime.jobs import Progress, Runner
from numeric.runtime.threads import quietly
from numeric.runtime.time_limit import within
from numeric.symbolic.evaluation import evaluate
from numeric.symbolic.formulas import formula
from numeric.symbolic.nodes import Node, at

MAX_POINTS = 1_000_000


@dataclass(frozen=True)
class Row:
    """One point. Where a value is None, `note` says why."""

    at: tuple[str, ...]
    values: tuple[Number | None, ...]
    note: str = ""
    simulated: tuple[Estimate, ...] = ()
    short: bool = False  # whether digits were not reached


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless it starts with an apostrophe."""
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*([eE][-+]?\d+)?|inf)", cell)
    return (
        "'" + cell if cell.lstrip()[:1] in ("=", "+", "-", "@") and not is_number or cell[:1] in ("\t", "\r") else cell
    )


@dataclass(frozen=True)
class Sweep:
    model: str
    parameters: tuple[str, ...]
    quantities: tuple[str, ...]
    rows: tuple[Row, ...]
    logarithmic: tuple[bool, ...] = field(default=(), repr=False)  # of each parameter

    def __getitem__(self, name: str) -> list[float]:
        """A parameter or a quantity at every point, as floats, with nan where there is no value."""
        name = name if isinstance(name, str) else repr(name)
        if name in self.parameters:
            return [float(row.at[self.parameters.index(name)]) for row in self.rows]
        if name not in self.quantities:
            raise BadInput(
                f"the sweep has no column {quoted(name)}.{suggestion(name, self.parameters + self.quantities)}"
            )
        return [float("nan" if (x := row.values[self.quantities.index(name)]) is None else x) for row in self.rows]

    def _headings(self) -> list[str]:
        units = [
            next((x.unit for x in column if x is not None and x.unit), "")
            for column in zip(*(row.values for row in self.rows), strict=True)
        ]
        return [f"{name} ({unit})" if unit else name for name, unit in zip(self.quantities, units, strict=True)]

    def to_pandas(self) -> Any:
        """A DataFrame of floats, with a column for each parameter and each quantity."""
        try:
            import pandas
        except ImportError:
            raise BadInput("a DataFrame needs pandas: pip install pandas") from None
        header, *lines = self.table()
        columns = {name: [line[i] for line in lines] for i, name in enumerate(header)}
        return pandas.DataFrame(
            {name: x if name == "note" else [float(y or "nan") for y in x] for name, x in columns.items()}
        )

    def table(self) -> list[list[str]]:
        """The header and the rows, as text."""
        simulated, noted = any(row.simulated for row in self.rows), any(row.note for row in self.rows)
        extra = [f"{q} {part}" for q in self.quantities for part in ("simulated", "low", "high")] * simulated
        lines = [[*self.parameters, *self._headings(), *extra, *["note"] * noted]]
        for row in self.rows:
            more = [f"{x:.6g}" for e in row.simulated for x in (e.estimate, e.low, e.high)] or [""] * len(extra)
            lines.append([*row.at, *("" if x is None else str(x) for x in row.values), *more, *[row.note] * noted])
        return lines

    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_as_text(cell) for cell in line] for line in self.table())
        return text.getvalue()

    def to_dict(self) -> dict[str, Any]:
        def point(row: Row) -> dict[str, Any]:
            results = [
                {"quantity": q, "value": None, "accuracy": None, "unit": None}
                if x is None
                else {"quantity": q, "value": str(x), "accuracy": x.accuracy, "unit": x.unit or None}
                for q, x in zip(self.quantities, row.values, strict=True)
            ]
            for result, e in zip(results, row.simulated, strict=False):
                result |= {"estimate": repr(e.estimate), "low": repr(e.low), "high": repr(e.high)}
            return {"at": dict(zip(self.parameters, row.at, strict=True)), "results": results, "note": row.note or None}

        return {"points": list(map(point, self.rows))}

    def __str__(self) -> str:
        lines = self.table()
        widths = [max(len(line[i]) for line in lines) for i in range(len(lines[0]))]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip() for line in lines
        )

    __repr__ = __str__

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{'td' if i else 'th'}>{html.escape(cell)}</{'td' if i else 'th'}>" for cell in line)
            for i, line in enumerate(self.table())
        )
        return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def _number(value: Any, name: str) -> sp.Expr:
    tree = tree_of(value)
    found = None if names(tree) else Interpreter().number(tree)
    if found is None or not found.is_Rational:
        raise BadInput(f"{name}: a sweep runs over plain numbers, and {quoted(unparse(tree))} is none")
    return found


def is_range(value: Any) -> bool:
    """Whether a parameter is given several values. In text, a list in brackets is one value."""
    return (
        bool(re.search(r"[:,]|\.\.", re.sub(r"[(\[].*[)\]]", "", value)))
        if isinstance(value, str)
        else isinstance(value, Iterable) and getattr(value, "__iter__", None) is not None
    )


def _unit_apart(given: Any) -> tuple[Any, str]:
    """A range without the unit that its values share, and that unit: 80/h,100/h is 80,100 and /h."""
    unit = re.compile(rf"(?<=[\d.])\s*(/?\s*(?:{'|'.join(SECONDS)}))\s*(?=[,:]|\.\.|$)")
    found = set(unit.findall(given)) if isinstance(given, str) else set()
    return (unit.sub("", given), found.pop()) if len(found) == 1 else (given, "")


def axis(name: str, given: Any, whole: bool) -> tuple[list[sp.Expr], bool]:
    """The values of `FROM:TO:COUNT`, `FROM:TO:COUNT:log`, `FROM:TO` in steps of 1, `A,B,C` or a list.

    >>> axis("lam", "1:100:3:log", False)
    ([1, 10, 100], True)
    """
    given = given.replace("..", ":") if isinstance(given, str) else given
    if not isinstance(given, str) or ":" not in given:
        return [_number(x, name) for x in (given.split(",") if isinstance(given, str) else given)], False
    parts = given.split(":")
    log = parts[-1].strip().lower() == "log"
    numbers = [_number(part, name) for part in parts[: len(parts) - log]]
    if len(numbers) == 3 and not log and not numbers[2].is_Integer and numbers[2] > 0 < numbers[1] - numbers[0]:
        count = sp.floor((numbers[1] - numbers[0]) / numbers[2])  # a third number that is no count is a step
        numbers[1:] = numbers[0] + count * numbers[2], count + 1
    if len(numbers) == 2 and not log and (numbers[1] - numbers[0]).is_Integer:
        numbers.append(abs(numbers[1] - numbers[0]) + 1)
    if (
        len(numbers) != 3
        or not numbers[2].is_Integer
        or not 1 <= numbers[2] <= MAX_POINTS
        or (log and min(numbers[:2]) <= 0)
    ):
        raise BadInput(
            f"{name}={given} is no range: write FROM:TO:COUNT, with COUNT from 1 to the limit of {MAX_POINTS:,}, "
            "and :log after positive ends"
        )
    first, last, count = numbers
    shares = [sp.Rational(i, max(count - 1, 1)) for i in range(count)]
    values = [
        number(f"{float(first) * (float(last / first)) ** float(s):.6g}")
        if log and 0 < s < 1
        else first + (last - first) * s
        for s in shares
    ]
    return list(dict.fromkeys(sp.floor(x + sp.S.Half) for x in values)) if whole else values, log


@dataclass(frozen=True)
class _Work:
    """What every point shares. `formulas` are derived once, where they have a useful closed form."""

    setting: Setting
    names: tuple[str, ...]
    trees: tuple[Tree, ...]
    digits: int
    formulas: tuple[tuple[sp.Expr, tuple[Any, ...]] | None, ...]
    units: tuple[str, ...]  # of each name's values

    def setting_at(self, point: Sequence[sp.Expr]) -> Setting:
        given = zip(self.names, point, self.units, strict=True)
        trees = {name: parse(f"({x}) {unit}") if unit else Value(x) for name, x, unit in given}
        return with_values(self.setting, trees, names(*self.trees))

    def _from_formula(self, closed: tuple[sp.Expr, tuple[Any, ...]], point: Sequence[sp.Expr]) -> Number | None:
        expr, conditions = closed
        values = {s: point[self.names.index(s.name)] for part in (expr, *conditions) for s in part.free_symbols}
        try:
            if min(point) > 0 and all(decide(c.xreplace(values)) for c in conditions):
                for symbol, value in values.items():
                    expr = at(expr, symbol, value)
                return evaluate(expr, self.digits)
        except (DeriveError, TypeError):
            pass  # the model itself will say what is wrong here
        return None

    def __call__(self, point: tuple[sp.Expr, ...]) -> Row:
        values, note, short, setting = list[Number | None](), "", False, None
        for tree, closed in zip(self.trees, self.formulas, strict=True):
            try:
                if closed is None or (value := self._from_formula(closed, point)) is None:
                    with quietly():
                        setting = setting or self.setting_at(point)
                        value = Result(setting, tree).evaluate(self.digits)
            except (OutsideConditions, DigitsNotReached) as error:
                value, note = None, "no steady state" if "steady state" in str(error) else str(error)
                short = short or isinstance(error, DigitsNotReached)
            values.append(value)
        return Row(tuple(str(evaluate(x)) for x in point), tuple(values), note, short=short)


def _closed(setting: Setting, tree: Tree, swept: Sequence[str]) -> tuple[sp.Expr, tuple[Any, ...]] | None:
    def derive() -> tuple[sp.Expr, tuple[Any, ...]] | None:
        with quietly():
            result = Result(setting, tree)
        parts = sp.Tuple(formula(result._plan), *result._conditions)
        plain = not parts.has(Node, sp.Sum, sp.Product, sp.Piecewise) and {s.name for s in parts.free_symbols} <= set(
            swept
        )
        return (
            (parts[0], result._conditions) if plain and sp.count_ops(parts[0]) < 300 and not result.warnings else None
        )

    try:
        return within(1, derive)
    except (DeriveError, ZeroDivisionError):
        return None


@checked
def sweep(
    model: Model | str | os.PathLike[str],
    quantities: str | Sequence[str],
    over: Mapping[str, Any] | None = None,
    /,
    digits: int = 15,
    simulate: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **more: Any,
) -> Sweep:
    """Evaluate over one or two parameters. `simulate` adds a run of so many customers at a dozen points a curve.

    >>> import derive
    >>> sweep(derive.model("M/M/1", mu=2), "wait.mean", lam="1:2:3", digits=3)
    lam  wait.mean  note
    1    0.5
    1.5  1.5
    2               no steady state
    """
    named = {**(over or {}), **more}
    given = {name: x for name, x in named.items() if is_range(x)}
    setting = as_model(model, {name: x for name, x in named.items() if name not in given})._setting
    texts = tuple(quantities) if isinstance(quantities, list | tuple) else (quantities,)
    trees, runner = tuple(map(parse, texts)), Runner(jobs, scheduler, progress)
    if not 1 <= len(given) <= 2 or not trees:
        raise BadInput(
            f"a sweep needs a quantity, and one or two ranges such as lam=0.1:0.9:9; it has {len(given)} ranges"
        )
    for name in given:
        if not accepts(setting, name) and (name in setting.names() or not any(name in names(tree) for tree in trees)):
            raise BadInput(
                f"{quoted(name)} is not left open in {setting.describe()}.{suggestion(name, setting.unknown)}"
            )
    ranges, units = zip(*map(_unit_apart, given.values()), strict=True)
    is_whole = lambda name: setting.is_whole(PARAMETERS.get(name, "")) or setting.is_whole(name)
    axes = [axis(name, values, is_whole(name)) for name, values in zip(given, ranges, strict=True)]
    if not 0 < (count := len(axes[0][0]) * len(axes[-1][0]) ** (len(axes) - 1)) <= MAX_POINTS:
        raise BadInput(f"a sweep of {count:,} points is empty or too large: the limit is {MAX_POINTS:,}")
    points = [point[::-1] for point in itertools.product(*(values for values, _ in reversed(axes)))]
    evaluate(sp.S.One, digits)
    formulas = tuple(None if any(units) else _closed(setting, tree, list(given)) for tree in trees)
    work = _Work(setting, tuple(given), trees, digits, formulas, units)
    rows = runner.map(work, points)
    if simulate:
        length = len(axes[0][0])
        chosen = [i for i, row in enumerate(rows) if not row.note and i % length % -(-length // 12) == 0]
        found = runs([(work.setting_at(points[i]), list(trees), simulate, seed + i) for i in chosen], runner)
        for i, estimates in zip(chosen, found, strict=True):
            rows[i] = replace(rows[i], simulated=tuple(estimates))
    return Sweep(setting.describe(), tuple(given), texts, tuple(rows), tuple(log for _, log in axes))
