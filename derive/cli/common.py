"""What the commands share: reading their words, and printing."""

from __future__ import annotations

import json
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from derive.api import empirical
from derive.binding.interpreter import DEFAULT_ARGUMENT
from derive.binding.setting import Setting
from derive.models.lookup import blueprint, configure, trees_of
from derive.results.model import usual_measures
from derive.syntax.messages import quoted
from derive.syntax.spellings import measure
from derive.syntax.tree import Call, Index, Tree, Verb, names, nodes, walk
from derive.syntax.values import parse
from numeric.runtime.errors import BadInput
from numeric.runtime.jobs import Progress


def split_words(words: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """The plain words, and those of the form name=value."""
    plain, values = [], dict[str, str]()
    for word in words:
        if (match := re.fullmatch(r"\s*([^\W\d]\w*)\s*=(?!=)(.*)", word, re.DOTALL)) is None:
            plain.append(word)
        elif match[1] in values:
            raise BadInput(f"{match[1]} is given twice: {quoted(values[match[1]])} and {quoted(match[2])}")
        else:
            values[match[1]] = match[2]
    return plain, values


def _with_data(text: str) -> Any:
    """On the command line, empirical(FILE) and empirical(FILE, COLUMN) read a table."""
    found = re.fullmatch(
        r"""(?i)\s*empirical\(\s*["']?([^\[\]"',]+\.(?:csv|tsv|txt))["']?\s*(?:,([^()]+))?\)\s*""", text
    )
    return empirical(found[1], found[2] and found[2].strip(" '\"")) if found else text


def setting_for(model: str, values: dict[str, str], trees: Sequence[Tree]) -> Setting:
    """A value may also go to a symbol that only a quantity has, as t in wait.sf(t)."""
    spare = {name for t in walk(*trees) if isinstance(t, Call | Verb) for name in names(*t.arguments)}
    spare |= {name for t in nodes(Index, *trees) for name in names(*t.indices)}
    spare |= {DEFAULT_ARGUMENT[t.verb] for t in nodes(Verb, *trees) if t.verb in DEFAULT_ARGUMENT}
    spare -= {
        name for t in nodes(Call, *trees) if t.function in ("P", "Pr", "E", "Var") for name in names(t) if measure(name)
    }
    given = {name: _with_data(text) for name, text in values.items()}
    return configure(blueprint(model), trees_of(given), frozenset(spare))


def question(arguments: Namespace) -> tuple[Setting, list[tuple[str, Tree]]]:
    """The model, and each quantity's text with its tree. If none is named, they are the usual measures."""
    texts, values = split_words(arguments.words[1:])
    if not texts:
        texts = usual_measures(setting_for(arguments.words[0], values, []))
    trees = [parse(text) for text in texts]
    return setting_for(arguments.words[0], values, trees), list(zip(texts, trees, strict=True))


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2))


@contextmanager
def progress_bar(label: str) -> Iterator[Progress | None]:
    """On a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    with Bar(console=console, transient=True, redirect_stdout=False) as bar:
        console.show_cursor(True)  # Ctrl-C leaves no time to restore it
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
