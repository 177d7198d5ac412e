"""What a written symbol means in one claim: a declared quantity, an operator, or a letter that ranges."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace as changed

import sympy as sp

from derive.reading.latex.items import BRACKETS, RELATIONS, Items, flat, split, texts
from derive.reading.latex.notation import Entry, Match, match
from derive.reading.latex.symbols import FONTS, Cursor, Written, is_letter, read_symbol
from derive.reading.latex.tokens import Token, Unreadable
from derive.reading.latex.unknowns import OPERATORS, Unknowns
from derive.reading.latex.usage import INDEX_LETTERS
from derive.syntax.tree import (
    Call,
    Case,
    Cases,
    Chance,
    Compare,
    Derivative,
    Expect,
    Letter,
    Listing,
    Mean,
    Name,
    Operator,
    Pow,
    Random,
    Tree,
    Value,
    Verb,
    swapped,
    whole,
    with_names,
)


class Lookup(Unknowns):
    """The layer of the grammar that knows the notation."""

    def symbol(self, written: Written, cursor: Cursor) -> Tree:
        if written.bare and written.letter in self.bound:
            return self.powered(Letter(written.letter), written.sup, cursor)
        bracket = cursor.group(*BRACKETS)
        call = bracket.items if bracket else None
        fits = [pair for pair in self.notation.candidates(written) if pair[0].origin != "operand" or self.random]
        fits.sort(key=lambda pair: pair[0].sup is None and _is_marked(written))
        if self.random and call and written.letter in flat(call):  # E[X(X − 1)], though X(z) is a function too
            fits = [(e, m) for e, m in fits if e.call is None and self.notation.is_variable(e.tree)] or fits
        literal = [(e, m) for e, m in fits if e.call is not None and match(e.call, call) == {}]
        operator = OPERATORS.get(written.letter) if written.sub is None and set(written.marks) <= set(FONTS) else None
        if operator and not literal:
            is_open = self.notation.usage is not None and not fits
            if tree := self.unknown(written, cursor) if is_open else self._operator(operator, written, cursor, fits):
                return tree
        for functions in (
            literal,
            [pair for pair in fits if pair[0].call is not None],
            [pair for pair in fits if pair[0].call is None],
        ):
            for exact in (True, False):
                for entry, slots in functions:
                    if (tree := self._entry(entry, slots, written, call, cursor, exact)) is not None:
                        return tree
        if self.notation.usage is None or self._is_mean_of_declared(written):
            return self._undeclared(written, cursor, fits)
        return self.unknown(written, cursor)

    def _is_mean_of_declared(self, written: Written) -> bool:
        fits = self.notation.candidates(changed(written, marks=written.marks[1:]))
        return written.marks[:1] == (r"\bar",) and any(self.notation.is_variable(entry.tree) for entry, _ in fits)

    def _entry(
        self, entry: Entry, slots: Match, written: Written, call: Items | None, cursor: Cursor, exact: bool
    ) -> Tree | None:
        """The symbol read as this entry: `exact`ly, or with its superscript a power and its primes derivatives."""
        arguments = {} if entry.call is None else match(entry.call, call)
        sized = lambda text: text in self.notation.words or text in INDEX_LETTERS
        if entry.origin == "varied" and "?" in slots and not any(map(sized, flat(slots["?"]))):
            return None  # B_c gives B_{c−1} and B_k, but says nothing of B_1
        if entry.sup == ("*",) and entry.call is None and _is_marked(written) and len(written.sup or ()) > 1:
            star, *exponent = written.sup or ()  # α^{*j}
            base = self._entry(entry, slots, changed(written, sup=(star,)), call, cursor, exact)
            return base and self.raised(base, tuple(exponent), cursor.place)
        raised, orders = match(entry.sup, written.sup), None
        if raised is None and entry.sup and written.sup and written.sup[-1].text == "(" and len(arguments or ()) == 1:
            raised = match(entry.sup, written.sup[:-1])  # B^{*(k)}(s)
            orders = None if raised is None else self._order(written.sup[-1:], cursor.place)
        order = written.primes - entry.primes
        if arguments is None or order < 0 or (order and (exact or len(arguments) != 1)):
            return None
        root = not exact and entry.sup == ("2",)  # σ, where the notation has σ²
        if (raised is None) if exact else (entry.sup is not None and raised is None and not root):
            return None
        sup, orders = None if raised is not None else written.sup, whole(order) if order else orders
        if sup is not None and entry.call is not None:
            if [item.text for item in sup] == ["("] and len(arguments) == 1 and not order:
                orders, sup = self._order(sup, cursor.place), None
            elif list(flat(sup)) == ["-", "1"]:
                raise Unreadable(f"{written}^{{-1}} may be an inverse or a reciprocal", written.start)
        if entry.call is None and call and self._is_argument(call):
            raise Unreadable(f"{written} is no function in the notation, and here it has an argument", written.start)
        cursor.at += entry.call is not None
        trees = {
            name: self._placeholder(items, entry, cursor.place)
            for name, items in {**slots, **(raised or {}), **arguments}.items()
        }
        if orders is not None:
            (name,) = arguments
            tree: Tree = Derivative(with_names(entry.tree, {**trees, name: Letter("'")}), "'", orders, trees[name])
        else:
            tree = with_names(entry.tree, trees)
        self.findings.used[entry.key] = entry.tree
        if self.notation.is_variable(tree):
            if not self.random and self.notation.usage is None:
                raise Unreadable(
                    f"{written} is a random variable: write E[{written}] for its mean, or declare it so", written.start
                )
            tree = Random(tree)
        elif self.random and isinstance(tree, Verb) and tree.verb == "mean":
            tree = Mean(tree.owner) if entry.origin == "author" else Random(tree.owner)
        elif sup is None or entry.call is None:
            self.findings.spans.append((written.start, cursor.items[cursor.at - 1].end))
        tree = Call("sqrt", (tree,)) if root and raised is None else tree
        return tree if sup is None else self.raised(tree, sup, cursor.place)

    def _is_argument(self, items: Items) -> bool:
        """Whether a bracket holds one undeclared letter, which nobody would bracket as a factor."""
        return len(items) == 1 and is_letter(items[0]) and items[0].text not in (*self.notation.words, *self.bound)

    def _order(self, items: Items, end: int) -> Tree:
        with self.within(ranging=1):
            return self.expression(items, end)

    def _placeholder(self, items: Items, entry: Entry, end: int) -> Tree:
        is_pair = re.fullmatch(r"[01][A-Za-z]|0\d", "".join(texts(items))) and entry.call is None
        is_word = entry.origin not in ("author", "varied") and len(items) > 1 and all(x.text.isalpha() for x in items)
        if is_pair or is_word:
            raise Unreadable(f"the subscript {''.join(flat(items))} is not declared in the notation", items[0].start)
        if entry.origin != "author" and entry.call is None and len(items) == 1 and items[0].text not in INDEX_LETTERS:
            self.findings.doubtful.add(items[0].text)
        random, self.random = self.random, 0
        try:
            with self.within(ranging=1):
                return self.expression(items, end)
        finally:
            self.random = random

    def _undeclared(self, written: Written, cursor: Cursor, fits: list[tuple[Entry, Match]]) -> Tree:
        if written.marks[:1] == (r"\bar",):
            with self.within(random=1):
                inner = changed(written, marks=written.marks[1:], sup=None)
                body = (
                    self.expression(written.inner, cursor.place)
                    if written.inner
                    else self.symbol(inner, Cursor((Token("", 0, cursor.place),), cursor.place))
                )
            if found := self._with_variables(body):
                return self.powered(Expect(found), written.sup, cursor)
        elif written.marks == (r"\mathtt",) and written.sub is None and written.letter in self.notation.quantities:
            tree = Name(written.letter)
            return self.powered(
                Random(tree) if self.random and self.notation.is_variable(tree) else tree, written.sup, cursor
            )
        elif written.letter in INDEX_LETTERS | {"z"} and re.fullmatch(r"._\{\w\}", str(written)) and not fits:
            return self.powered(self._coordinate(written), written.sup, cursor)
        elif written.bare and written.letter == r"\pi":
            return self.powered(Value(sp.pi), written.sup, cursor)
        elif (
            written.bare
            and (len(written.letter) == 1 or written.letter[0] == "\\")
            and written.letter not in (r"\Pr", r"\Var")
        ):
            if fits and cursor.peek() in BRACKETS:
                raise Unreadable(f"{written} is declared as {fits[0][0].key}, which does not fit here", written.start)
            return self.powered(self._free(written.letter, written.start), written.sup, cursor)
        near = f"; the notation has {fits[0][0].key}" if fits else ""
        raise Unreadable(f"{written} is not declared in the notation{near}", written.start)

    def _free(self, letter: str, place: int) -> Tree:
        self.findings.unknown.setdefault(letter, []).append(place)
        self.findings.ranging |= {letter} if self.ranging else set()
        return Letter(letter)

    def _coordinate(self, written: Written) -> Tree:
        """n_1 and n_i are letters of their own. Under Π_i, n_i picks among the n_1, n_2, … that came before."""
        index = "".join(flat(written.sub or ()))
        if index not in self.bound:
            return self._free(f"{written.letter}_{index}", written.start)
        known = [x for x in self.findings.unknown if x[:2] == written.letter + "_" and x[2:].isdigit()]
        if not known:
            raise Unreadable(f"{written} needs {written.letter}_1, {written.letter}_2, … before it", written.start)
        return Cases(tuple(Case(Letter(x), Compare("==", Letter(index), whole(int(x[2:])))) for x in known))

    def _with_variables(self, body: Tree) -> Tree | None:
        """The body of an operator, if it holds a random variable."""
        parts = list(_outside_operators(body))
        holds_one = any(isinstance(t, Random) for t in parts) or len({t for t in parts if isinstance(t, Mean)}) == 1
        return with_variables(body) if holds_one else None

    def _operator(
        self, kind: type[Operator], written: Written, cursor: Cursor, fits: list[tuple[Entry, Match]]
    ) -> Tree | None:
        """E, Var or P, if it is applied to a random variable; None if the letter is a symbol here."""
        before, group = cursor.at, cursor.group(*BRACKETS)
        if group:
            declared = any(
                not self.notation.is_variable(e.tree) if e.call is None else match(e.call, group.items) is not None
                for e, _ in fits
            )
            sides = split(group.items, "|")
            event = any(item.text in RELATIONS for item in sides[0])
            if (kind is Chance) != event or len(sides) > 2 or (declared and not event):
                return None
            cursor.take()
            with self.within(ranging=1, random=1):
                body = self.conditions(sides[0], group.end) if event else self.expression(sides[0], group.end)
                given = [self.conditions(side, group.end) for side in sides[1:]]
        elif kind is not Chance and not fits and read_symbol(Cursor(cursor.rest, cursor.end)):
            with self.within(random=1):
                body, given = self.power(cursor), []
        else:
            return None
        found = self._with_variables(Listing((body, *given)))
        if found is None:
            cursor.at = before
            if fits:
                return None
            if new := [x for x in body.letters if x[0].isupper()]:
                message = f"{new[0]} is not declared in the notation; declare it, as in --let '{new[0]} := number'"
                raise Unreadable(message, self.findings.unknown.get(new[0], [written.start])[0])
            raise Unreadable(f"{written} is an operator, and here it meets no random variable", written.start)
        operator = kind(*found.children)
        if group:
            return self.powered(self.with_power_inside(operator, group, cursor), written.sup, cursor)
        if isinstance(operator.body, Pow) and self.second_way("E S^2 as (E S)^2", written.start):
            return self.powered(Pow(kind(operator.body.left), operator.body.right), written.sup, cursor)
        return self.powered(operator, written.sup, cursor)


def with_variables(body: Tree) -> Tree:
    """In the body of an operator, a symbol for a mean stands for its variable where nothing else is random."""
    parts = list(_outside_operators(body))
    random = any(isinstance(t, Random) for t in parts)
    means = [t for t in parts if isinstance(t, Mean)]
    return swapped(body, {t: Verb(t.variable, "mean") if random else Random(t.variable) for t in means})


def _is_marked(written: Written) -> bool:
    """Whether a superscript starts with a star or a sign, and so is no power."""
    return bool(written.sup) and next(flat(written.sup or ()), "") in ("*", "+")


def _outside_operators(tree: Tree) -> Iterator[Tree]:
    if not isinstance(tree, Operator):
        yield tree
        yield from (part for child in tree.children for part in _outside_operators(child))
