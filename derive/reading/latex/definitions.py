"""A relation whose left side is a lone new symbol defines that symbol."""

from __future__ import annotations

import itertools

from derive.reading.latex.conditions import Grammar
from derive.reading.latex.findings import Findings
from derive.reading.latex.items import RELATIONS, Group, Items, flat, split
from derive.reading.latex.notation import Entry, entry_of, letter_name
from derive.reading.latex.symbols import Cursor, read_symbol
from derive.reading.latex.tokens import Unreadable
from derive.syntax.tree import Name, with_letters


def definition(parts: list[Items], grammar: Grammar, source: str) -> Entry | None:
    """The entry that a clause defines, if its left side is a lone new symbol."""
    sides = split(parts[0], "=")
    if len(parts) > 1 or len(sides) < 2 or not sides[0] or any(item.text in RELATIONS for item in sides[0]):
        return None
    cursor = Cursor(sides[0], sides[0][-1].end)
    written = read_symbol(cursor)
    call = cursor.take() if written and cursor.peek() == "(" else None
    if written is None or cursor.peek() or (written.sup is not None and list(flat(written.sup)) not in (["2"], ["*"])):
        return None
    trial = type(grammar)(grammar.notation, Findings(grammar.findings.choices))
    try:
        trial.expression(sides[0], cursor.end)
        trial.findings.check_letters()
        is_spare = [e.origin for e, _ in grammar.notation.candidates(written)] == ["fallback"]
        if (grammar.notation.usage is None or trial.findings.used) and (not is_spare or written.base in flat(sides[1])):
            return None
    except Unreadable:
        if (
            any(e.origin != "operand" and not e.placeholders for e, _ in grammar.notation.candidates(written))
            or written.letter in ("E", "D", "P", r"\Pr", r"\Var")
            and call
        ):
            return None
    body = tuple(itertools.takewhile(lambda item: item.text not in RELATIONS, sides[1]))
    trial = type(grammar)(grammar.notation, Findings(grammar.findings.choices))
    tree = trial.expression(body, cursor.end) if body else None
    arguments = call.items if isinstance(call, Group) else None
    letters = {item.text for item in (*(arguments or ()), *(written.sub or ()))}
    if (
        tree is None
        or not (set(tree.letters) <= letters or grammar.notation.usage)
        or (arguments and not all(i.text == "," or i.text in tree.letters for i in arguments))
    ):
        return None
    if trial.findings.ambiguities:
        raise Unreadable("a definition must not be ambiguous: add brackets", min(trial.findings.ambiguities.values()))
    slots = {letter: letter_name(letter) for letter in tree.letters if letter in letters}
    return entry_of(
        source[sides[0][0].start : sides[0][-1].end],
        written,
        arguments,
        with_letters(tree, {letter: Name(name) for letter, name in slots.items()}),
        set(slots.values()),
        "defined",
    )
