"""What a review took the models and the symbols of a manuscript for, in the terms of a notation file."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress

from derive.checking.obligation import with_indices
from derive.reading.latex.statements import RUNNING
from derive.referee.digest import Inferred, Meaning
from derive.referee.manuscript.fit import Fit
from derive.referee.manuscript.lines import Line
from derive.referee.manuscript.meanings import key_of
from derive.referee.manuscript.review import Review
from derive.referee.manuscript.setups import Standing
from derive.syntax.tree import Tree, Unknown, letters, nodes
from derive.syntax.values import unparse
from numeric.runtime.errors import DeriveError

_ORIGINS = {
    Standing.DECLARED: "declared",
    Standing.HEADED: "from the heading on line {}",
    Standing.STATED: "from the text on line {}",
    Standing.GUESSED: "named on line {}, and borne out by its formulas",
}


def as_key(key: str) -> str:
    """A symbol as a notation file writes it."""
    name, _, indices = key.removesuffix("]").partition("[x")
    return with_indices(name, ["n"]) if indices else key.replace("x1", "x").replace("x2", "y")


def as_quantity(key: str, meaning: Tree) -> str:
    return unparse(meaning).replace("x1", "n" if "[x" in key else "x").replace("x2", "y")


def inferences(review: Review) -> list[Inferred]:
    """A model that the text sets up covers its whole scope, and one that was guessed only the lines that fit it."""
    covered: dict[tuple[Fit, str], list[Line]] = defaultdict(list)
    for line, ruled in review.rulings.items():
        fits = [ruling.trial.fit for _, ruling in ruled if ruling.trial]
        if line.setups and line.setups[0].standing:
            with suppress(DeriveError):
                fits.append(review.argument.fit(line.setups[0], line))
        for fit in dict.fromkeys(fits):
            covered[fit, line.passage.stretch.path.name].append(line)
    return [_inferred(fit, file, lines) for (fit, file), lines in covered.items()]


def _inferred(fit: Fit, file: str, lines: list[Line]) -> Inferred:
    setup = fit.setup
    origin = _ORIGINS[setup.standing].format(setup.line) if setup.line or setup.standing else "by its formulas alone"
    meanings = tuple(
        Meaning(as_key(key), as_quantity(key, meaning), fit.in_words(meaning), source)
        for key, (meaning, source) in fit.taken.items()
    )
    sides = [side for line in lines for x in line.statements[:1] for link in x.links for side in link.sides]
    keys = [*(x for x in letters(*sides) if x not in RUNNING), *map(key_of, nodes(Unknown, *sides))]
    unexplained = tuple(dict.fromkeys(as_key(key) for key in keys if key not in fit.taken))
    last = lines[-1].number_at(len(lines[-1].source))
    return Inferred(file, lines[0].number, last, fit.setup.mention.model, origin, meanings, unexplained)
