"""What a referee's report says, in either format."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from derive import __version__
from derive.printing.terminal import plain
from derive.referee.context import NO_MODEL
from derive.referee.digest import Digest, Verdicts
from derive.referee.verdict import MARKS, Verdict
from derive.syntax.vocabulary import QUANTITIES, symbol

SIGNATURE = "A report by queuederive."
PROMISES = {
    "proved": "true for all admissible parameters and distributions, by algebra; or a printed value that matches",
    "confirmed": "no proof, but true to 30 digits at many varied points; or for the first indices of a step",
    "refuted": "certainly false at the exact parameters given",
    "approximate": "stated as an approximation; the error found is given",
    "undecided": "neither shown nor refuted",
    "unreadable": "could not be read with certainty",
    "defined": "a premise: a definition, a value or an equation that is taken as given",
}


def details(v: Verdict) -> Iterator[tuple[str, str, bool]]:
    """(name, content, whether it is LaTeX that the workbench itself built)."""
    rows = [("Counterexample" if v.counterexample else "Reason", v.reason, False)]
    rows += [(name.capitalize(), v._typeset.get(name, ""), True) for name in ("repair", "correct")]
    rows += [("Note", hint, False) for hint in v.hints] + [("Simulated", v.simulation or "", False)]
    rows += [("Read as", v._read_as(), False), ("Model", "" if v.model == NO_MODEL else _model(v.model), False)]
    rows += [("Source", "; ".join(filter(None, (v.source, v.note))), False)]
    return (row for row in rows if row[1])


def _model(text: str) -> str:
    """Its name and its values, in the symbols that formulas have for them."""
    name, *values = re.split(r" (?=\w+=)", text)
    shown = lambda found: (
        plain(symbol(found[0])) if found[0] in QUANTITIES or re.match("lam|mu|rho", found[0]) else found[0]
    )
    values = [re.sub(r"[A-Za-z]\w*", shown, value).replace("=", " = ", 1) for value in values]
    return name + f" with {', '.join(values)}" * bool(values)


def place(v: Verdict) -> str:
    return ", ".join(filter(None, (v.file, f"line {v.line}" if v.line else "")))


def legend(verdicts: Verdicts) -> list[tuple[str, int, str]]:
    """Each verdict that occurs, with its count and its meaning."""
    counts = Counter(v.verdict for v in verdicts)
    return [(kind, counts[kind], PROMISES[kind]) for kind in MARKS if counts[kind]]


@dataclass(frozen=True)
class Chapter:
    """Claims in full; or, if it is `brief`, one line for each."""

    title: str
    verdicts: Sequence[Verdict]
    brief: bool = False


def findings(digest: Digest) -> list[Chapter]:
    """What a report opens with."""
    return [x for x in (Chapter("Errors", digest.errors), Chapter("Suspect", digest.suspects)) if x.verdicts]


def the_rest(digest: Digest) -> list[Chapter]:
    is_brief = all(v.in_manuscript for v in digest.verdicts)
    chapters = (
        Chapter("Not checked", digest.unchecked),
        Chapter("Approximate", digest.approximate),
        Chapter("Claims that hold", digest.holding, is_brief),
        Chapter("Premises", digest.premises, is_brief),
    )
    return [chapter for chapter in chapters if chapter.verdicts]


def byline(verdicts: Verdicts) -> str:
    """What was checked, when, and by which version."""
    files = list(dict.fromkeys(verdict.file for verdict in verdicts if verdict.file))
    named = ", ".join(files[:5]) + " and others" * (len(files) > 5)
    return f"{named}{': c' if named else 'C'}hecked on {date.today().isoformat()} by queuederive {__version__}."
