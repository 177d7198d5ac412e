"""derive eval"""

from __future__ import annotations

import sys
from argparse import Namespace

from derive.cli.common import print_json, question
from derive.results.result import Result
from numeric.runtime.errors import DigitsNotReached


def run(arguments: Namespace) -> int:
    setting, quantities = question(arguments)
    results = [(text, Result(setting, tree)) for text, tree in quantities]
    rows, status = list[dict[str, str | None]](), 0
    for text, result in results:
        try:
            value = result.evaluate(arguments.digits)
            rows.append({"quantity": text, "value": str(value), "accuracy": value.accuracy, "unit": value.unit or None})
        except DigitsNotReached as error:
            print(f"{text}: {error}", file=sys.stderr)
            accuracy = error.reached and error.accuracy
            rows.append({"quantity": text, "value": error.reached, "accuracy": accuracy, "unit": None})
            status = 3
    if arguments.json:
        print_json({"results": rows})
    for row in [] if arguments.json else rows:
        if row["value"]:
            shown = " ".join(filter(None, (row["value"], row["unit"])))
            print(f"{row['quantity']:<{max(len(text) for text, _ in results)}} = {shown}  ({row['accuracy']})")
    return status
