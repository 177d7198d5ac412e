"""What check, verify and limits share: judging, printing and reporting."""

from __future__ import annotations

import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from derive.cli.common import print_json, progress_bar
from derive.referee import api
from derive.referee.digest import Digest, Verdicts
from derive.referee.judge import Options
from derive.report.annotations import github_lines
from numeric.runtime.jobs import Runner

_COLOURS = {"✓": 32, "✗": 31, "?": 33, "!": 33, "≈": 36, "=": 2}


def options(arguments: Namespace) -> Options:
    return api.options_of(arguments.budget, derivations=bool(arguments.report))


def _coloured(text: str) -> str:
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR"):
        return text
    return re.sub(r"^[✓✗?!≈=] \w+", lambda m: f"\x1b[{_COLOURS[m[0][0]]}m{m[0]}\x1b[0m", text)


def conclude(
    arguments: Namespace,
    parts: Sequence[tuple[str, Sequence[api.Work]]],
    inputs: Sequence[Path] = (),
    detail: bool = False,
) -> int:
    """Judge the claims of each titled part, and say and write what was asked for."""
    if arguments.report:
        from derive.report.documents import check_report_target, write_report

        check_report_target(Path(arguments.report), inputs)
    jobs = [job for _, listed in parts for job in listed]
    with progress_bar("checking") as progress:
        runner = Runner(getattr(arguments, "jobs", 1), getattr(arguments, "scheduler", None), progress)
        groups = api.run(jobs, runner)
        if arguments.simulate:
            from derive.studies.simulation import with_simulations

            groups = [Verdicts(with_simulations(group, runner), group.inferred) for group in groups]
    verdicts = Verdicts.joined(groups)
    if arguments.report:
        write_report(
            verdicts, arguments.report, "Report on " + ("; ".join(title for title, _ in parts) or "one formula")
        )
    remaining = iter(groups)
    titled = [(title, Verdicts.joined([next(remaining) for _ in listed])) for title, listed in parts]
    status = verdicts.status or max(own.status for _, own in titled)  # a file that gave no claim counts too
    form = getattr(arguments, "format", "plain")
    if arguments.json or form == "json":
        print_json({"claims": [v.to_dict() for v in verdicts], "inferred": [asdict(x) for x in verdicts.inferred]})
        return status
    if form == "github":
        print(*github_lines(verdicts), verdicts.summary(), sep="\n")
        return status
    for title, own in titled:
        heading = "".join(c for c in title if c.isprintable())
        lines = [v.describe() for v in own] if detail else [heading, *Digest(own).lines(arguments.verbose)]
        print("\n".join(map(_coloured, lines)) + "\n" * (len(parts) > 1))
    if len(parts) > 1:
        print(f"In all, {verdicts.summary()}")
    return status
