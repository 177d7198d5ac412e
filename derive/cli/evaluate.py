"""derive eval"""

from __future__ import annotations

import sys
from argparse import Namespace

from derive.cli.common import print_json, question, split_words
from derive.results.result import Result
from numeric.runtime.errors import DigitsNotReached, MissingValue


def run(arguments: Namespace) -> int:
    setting, quantities = question(arguments)
    results = [(text, Result(setting, tree)) for text, tree in quantities]
    is_asked = bool(split_words(arguments.words[1:])[0])  # or else they are the usual measures
    lacking = dict[str, MissingValue]()
    rows, status = list[dict[str, str | None]](), 0
    for text, result in results:
        try:
            value = result.evaluate(arguments.digits, **{"unit": arguments.unit} if arguments.unit else {})
            rows.append({"quantity": text, "value": str(value), "accuracy": value.accuracy, "unit": value.unit or None})
        except MissingValue as error:
            if is_asked:
                raise
            lacking[text] = error
        except DigitsNotReached as error:
            print(f"{text}: {error}", file=sys.stderr)
            accuracy = error.reached and error.accuracy
            rows.append({"quantity": text, "value": error.reached, "accuracy": accuracy, "unit": None})
            status = 3
    if len(lacking) >= len(rows):
        raise next(iter(lacking.values()))
    if lacking:
        print(f"{', '.join(lacking)} left out: {next(iter(lacking.values()))}", file=sys.stderr)
    if arguments.json:
        print_json({"results": rows})
    for row in [] if arguments.json else rows:
        if row["value"]:
            shown = " ".join(filter(None, (row["value"], row["unit"])))
            print(f"{row['quantity']:<{max(len(text) for text, _ in results)}} = {shown}  ({row['accuracy']})")
    return status
