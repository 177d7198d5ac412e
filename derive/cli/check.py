"""derive check"""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path

from derive.cli.common import split_words
from derive.cli.verdicts import conclude, options
from derive.referee.api import claim_of
from derive.referee.judge import Job
from derive.syntax.messages import quoted
from numeric.runtime.errors import BadInput


def run(arguments: Namespace) -> int:
    if len(arguments.words) == 1 and re.search(r"[=<>\\]", arguments.words[0]):
        arguments.words.insert(0, "none")
    stray, values = split_words(arguments.words[2:])
    if stray or len(arguments.words) < 2:
        raise BadInput(f"give a model, then one formula in single quotes, and then name=value pairs: {arguments.usage}")
    notation = {}
    for text in arguments.let:
        key, sign, quantity = text.rpartition(":=" if ":=" in text else "=")
        if not sign:
            raise BadInput(f"--let takes 'SYMBOL := quantity', not {quoted(text)}")
        notation[key.strip()] = quantity.strip()
    claim = claim_of(arguments.words[0], arguments.words[1], notation, arguments.where, values)
    return conclude(arguments, [("", [Job(claim, options(arguments))])], [Path(arguments.words[0])], detail=True)
