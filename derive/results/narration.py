"""From the journal of a derivation to its steps, with every symbol defined before its use."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp

from derive.printing.layout import Equation
from derive.printing.order import oriented
from derive.printing.textbook import RHO
from derive.probability.journal import AsIs, Definition, Entry, Move
from derive.results import glossary
from derive.results.derivation import Derivation, Step
from derive.results.presentation import Presentation
from derive.syntax.tree import Tree
from numeric.runtime.errors import DeriveError, NoFormula
from numeric.runtime.time_limit import within
from numeric.symbolic.formulas import formula
from numeric.symbolic.nodes import written_out

STEP_SECONDS, STEP_SIZE = 3, 1500
_SHORT_RESULT = 8  # operations
_LEAST_GAIN = 20  # of an abbreviation, which takes a step of its own
_TOO_LONG = " (The formula is too long to print, or needs numbers.)"


class Narration:
    def __init__(self, presentation: Presentation) -> None:
        self._result: sp.Expr | None = None
        self.print, self.printer = presentation, presentation.printer
        self.steps: list[Step] = []
        self.offers = [name for name, x in presentation.definitions.items() if x.is_usual or x.is_load]
        self._usual = len(self.offers)  # the later ones are the derivation's own
        self.known = list(self.offers)
        self.loads: list[Definition] = []

    def told(self, entries: Sequence[Entry], left: Tree, closed: sp.Expr, conditions: Sequence[Any]) -> Derivation:
        waiting: list[str] = []  # reasons that the next equation bears out
        for entry in entries:
            if isinstance(entry, Definition):
                self._offer(entry)
            elif isinstance(entry, Move) and entry.equations is None:
                waiting.append(entry.reason)
            elif isinstance(entry, Move):
                self._add(Move(" ".join(dict.fromkeys([*waiting, entry.reason])), entry.equations))
                waiting.clear()
        self._conclude(" ".join(dict.fromkeys(waiting)), left, closed)
        return Derivation(self._with_meanings(self.print.conditions(conditions)))

    def _offer(self, definition: Definition) -> None:
        name = definition.symbol
        is_printed = self.print.definitions.get(name) in self.print.textbook.relations
        if definition.is_step and not is_printed:
            self._add(Move(definition.meaning, lambda: [(name, definition.value)]))
        self.offers.append(name)
        if definition.is_step and is_printed:
            self._introduce([name], [])
        lefts = (equation.left.text.removesuffix("^{-1}") for step in self.steps for equation in step.equations)
        if (is_printed or definition.is_kept) and name.name in lefts:
            self.known.append(name)
            self.print.names.given |= self.print.offered_names([name])

    def _conclude(self, reason: str, left: Tree, closed: sp.Expr) -> None:
        """The result is the last equation, unless the method has just come to it."""
        before, self._result = len(self.steps), closed
        self._add(Move(reason or "Hence:", lambda: [(left, closed)]), 10 * STEP_SECONDS)
        if not reason and len(self.steps) == before + 1 and before and self.steps[-1].equations:
            (result,), earlier = (
                self.steps[-1].equations,
                [x for step in self.steps[-3:-1] for x in step.equations[-1:]],
            )
            if any(x.rights[-1].text == result.rights[-1].text for x in earlier):
                self.steps.pop()

    def _add(self, move: Move, seconds: float = STEP_SECONDS) -> None:
        try:
            rows = within(seconds, lambda: [[self._side(x) for x in sides] for sides in move.equations()])  # type: ignore[misc]
        except (DeriveError, ZeroDivisionError):
            self.steps.append(Step(move.reason + _TOO_LONG, ()))
            return
        formulas = [x for row in rows for x in sp.flatten(row[1:]) if isinstance(x, sp.Expr)]
        self._introduce(formulas, [row[0] for row in rows])
        equations = tuple(self._equation(row) for row in rows)
        said = {str(equation) for step in self.steps for equation in step.equations}
        if not equations or any(str(equation) not in said for equation in equations):
            self.steps.append(Step(move.reason, equations))

    def _equation(self, row: list[Any]) -> Equation:
        left, *rights = row
        rights = [self.print.with_names(x) for x in rights]
        texts = {self.printer.doprint(x): x for x in rights if self.printer.doprint(x) != self.printer.doprint(left)}
        return self.print.boxes.equation(left, *(texts.values() or rights[-1:]))

    def _side(self, x: Any) -> Any:
        if isinstance(x, list):
            return [self._side(item) for item in x]
        if isinstance(x, Tree | str):
            return x if isinstance(x, str) else self.printer.quantity(x)
        if isinstance(x, AsIs):
            return oriented(written_out(x.expr))
        closed = formula(sp.S(x), with_names=not self.print.expand)
        if sp.count_ops(closed) > STEP_SIZE:
            raise NoFormula
        found = self.print.textbook.shortest(self.printer.in_own_terms(closed), self.known, self.offers)
        return self._in_inputs(found, closed) if x is self._result else found

    def _in_inputs(self, found: sp.Expr, closed: sp.Expr) -> sp.Expr:
        """The result without the derivation's own names, if that is as short: ρ/(1 − ρ), and not 1/p_0 − 1."""
        if not found.has(*self.known) or sp.count_ops(found) > _SHORT_RESULT:
            return found
        opened = formula(closed.xreplace({name: x.value for name, x in self.print.definitions.items()}))
        if sp.count_ops(opened) > 2 * _SHORT_RESULT:
            return found
        alone = self.print.textbook.shortest(self.printer.in_own_terms(opened), [], self.offers[: self._usual])
        return alone if sp.count_ops(alone) <= sp.count_ops(found) + 1 else found

    def _introduce(self, formulas: list[sp.Expr], lefts: list[Any]) -> None:
        """Steps for the definitions that these formulas use for the first time."""
        for definition in self.print.used(*formulas):
            if definition.is_load and definition not in self.loads:
                self.loads.append(definition)
                self._introduce([self.print.stated(definition)[1]], [])
            elif definition.symbol in set(self.offers) - set(self.known) and definition.symbol not in lefts:
                self.known.append(definition.symbol)
                left, right = self.print.stated(definition)
                self._say(definition.meaning, left, right)
        if not self.print.expand and (parts := self.print.names.shortened(formulas, {}, _LEAST_GAIN)):
            self.steps.append(Step("For short, write:", tuple(self.print.name_equations(parts)[::-1])))

    def _say(self, reason: str, left: Any, right: Any) -> None:
        if not any(x.left.text == self.printer.doprint(left) for step in self.steps for x in step.equations):
            self._introduce([right] if isinstance(right, sp.Expr) else [], [])
            self.steps.append(Step(reason, (self._equation([left, right]),)))

    def _with_meanings(self, conditions: list[Any]) -> list[Step]:
        """The opening step names the inputs and the loads. Any other symbol is explained where it first comes."""
        late = [x for x in conditions if not all(y.is_load or y.is_usual for y in self.print.used(x))]
        self._introduce(conditions, [])
        loads = tuple(self.print.boxes.equation(*self.print.stated(x)) for x in sorted(self.loads, key=_parts_first))
        setting, steps = (
            self.print.setting,
            self.steps + [Step(self._assuming(late, "All this needs"), ())] * bool(late),
        )
        assumed = self._assuming([x for x in conditions if x not in late], "We assume that")
        everything = " ".join([*map(str, loads), assumed, *(step.sentence + step.latex for step in steps)])
        inputs = glossary.explained(glossary.of_inputs(setting, self.printer), everything)
        model = glossary.model_in_words(setting, self.printer)
        sentences = [f"In the model {model}, {glossary.listed(inputs)}." if inputs else f"The model is {model}."]
        sentences += ["Define the loads:" if len(loads) > 1 else "Define the load:"] if loads else [assumed]
        if loads and assumed:
            steps[0] = Step(f"{assumed} {steps[0].sentence}", steps[0].equations)
        meanings, opening = glossary.of_quantities(setting, self.printer), " ".join(sentences).strip()
        found = [Step(opening, loads)] * bool(opening) + steps
        return [_explaining(step, glossary.explained(meanings, f"{step.sentence} ;{step.latex}")) for step in found]

    def _assuming(self, conditions: list[Any], lead: str) -> str:
        bounds = [rf"\({self.printer.doprint(x)}\)" for x in conditions]
        return f"{lead} {glossary.listed(bounds)}." if bounds else ""


def _parts_first(load: Definition) -> tuple[bool, str]:
    return load.symbol == RHO, load.symbol.name


def _explaining(step: Step, clauses: list[str]) -> Step:
    clauses = [x for x in clauses if x.partition(r"\)")[0] + r"\) be" not in step.sentence]
    lets = [clause.replace(r"\) is ", r"\) be ", 1) for clause in clauses]
    assumed, reason = re.fullmatch(r"(We assume that .*?\\\)\. )?(.*)", step.sentence).groups("")  # type: ignore[union-attr]
    reason = reason[:-1] + ":" if step.equations and reason.endswith(".") else reason
    return Step(assumed + f"Let {glossary.listed(lets)}. " * bool(lets) + reason, step.equations)
