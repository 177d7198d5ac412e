"""What one reading of a formula has met, and the state that all parts of the grammar share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from derive.reading.latex.items import Items
from derive.reading.latex.notation import Notation
from derive.reading.latex.symbols import Cursor
from derive.reading.latex.tokens import Unreadable
from derive.syntax.link import Span
from derive.syntax.tree import Tree


@dataclass
class Findings:
    choices: frozenset[str] = frozenset()  # the ambiguities that are taken the second way
    ambiguities: dict[str, int] = field(default_factory=dict)
    used: dict[str, Tree] = field(default_factory=dict)
    unknown: dict[str, list[int]] = field(default_factory=dict)  # undeclared letters, and where they stand
    ranging: set[str] = field(default_factory=set)  # those of them that mean "for all"
    doubtful: set[str] = field(default_factory=set)  # those that may be labels, as in P_b
    spans: list[Span] = field(default_factory=list)  # of the symbols that stand for numbers
    assumed: list[Span] = field(default_factory=list)  # of the conditions on more than an index
    slips: list[str] = field(default_factory=list)  # brackets that did not match
    doubts: list[str] = field(default_factory=list)  # why this reading is not certain enough to refute anything

    def check_letters(self) -> None:
        for letter, places in self.unknown.items():
            if letter not in self.ranging:
                raise Unreadable(
                    f"{letter} is not declared in the notation; declare it, as in --let '{letter} := loss'", places[0]
                )
            if letter in self.doubtful and len(places) == 1:
                raise Unreadable(f"the subscript {letter} may be a label or an index: declare the symbol", places[0])


class Reading:
    """The base of the grammar. Its layers add declared symbols, unknowns, arithmetic, calculus and conditions.

    Each layer calls back into the whole through the four methods that are left open here.
    """

    def __init__(self, notation: Notation, findings: Findings) -> None:
        self.notation, self.findings = notation, findings
        self.bound: list[str] = []
        self.ranging = self.random = 0  # how deep in placeholders and limits, and in operators

    def expression(self, items: Items, end: int) -> Tree:
        raise NotImplementedError

    def conditions(self, items: Items, end: int) -> Tree:
        raise NotImplementedError

    def power(self, cursor: Cursor) -> Tree:
        raise NotImplementedError

    def raised(self, base: Tree, script: Items, end: int) -> Tree:
        raise NotImplementedError

    def powered(self, tree: Tree, script: Items | None, cursor: Cursor) -> Tree:
        return tree if script is None else self.raised(tree, script, cursor.place)

    def second_way(self, ambiguity: str, place: int) -> bool:
        self.findings.ambiguities.setdefault(ambiguity, place)
        return ambiguity in self.findings.choices

    @contextmanager
    def within(self, ranging: int = 0, random: int = 0, letter: str | None = None) -> Iterator[None]:
        self.ranging, self.random = self.ranging + ranging, self.random + random
        self.bound += [letter] if letter else []
        try:
            yield
        finally:
            self.ranging, self.random = self.ranging - ranging, self.random - random
            del self.bound[len(self.bound) - bool(letter) :]
