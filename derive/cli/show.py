"""derive show"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from derive.cli.common import print_json, question
from derive.printing.layout import checked_width
from derive.results.result import Result


def _row(text: str, result: Result, arguments: Namespace) -> dict[str, Any]:
    steps = result._steps(result._printer(arguments.notation), arguments.expand)
    return {
        "quantity": text,
        "expr": str(result.expr),
        "latex": result.latex(expand=arguments.expand, notation=arguments.notation),
        "conditions": list(map(str, result.conditions)),
        "steps": [{"reason": step.reason, "latex": step.latex} for step in steps],
    }


def _block(result: Result, arguments: Namespace) -> str:
    printer = result._printer(arguments.notation)
    if arguments.steps:
        steps = result._steps(printer, arguments.expand)
        return steps.latex(arguments.width) if arguments.latex else str(steps)
    printed = result._printed(printer, arguments.expand, with_conditions=True)
    return printed.displayed(arguments.width) if arguments.latex else str(printed)


def run(arguments: Namespace) -> int:
    checked_width(arguments.width)
    setting, quantities = question(arguments)
    results = [(text, Result(setting, tree)) for text, tree in quantities]
    if arguments.json:
        print_json({"results": [_row(text, result, arguments) for text, result in results]})
    else:
        print("\n\n".join(_block(result, arguments) for _, result in results))
    return 0
