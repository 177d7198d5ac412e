"""Check one formula, verify files and papers, and run the limiting cases."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from derive import papers
from derive.models.lookup import blueprint, trees_of
from derive.papers import COLLECTIONS
from derive.reading.files.claims import Claim, ClaimsFile, Context, read_claims
from derive.reading.manuscript.formats import SUFFIXES, refusal
from derive.reading.manuscript.outline import Outline, outlines
from derive.reading.manuscript.projects import Disk, project
from derive.referee.digest import Verdicts
from derive.referee.judge import Job, Options, judge
from derive.referee.manuscript.review import ManuscriptJob
from derive.referee.manuscript.verdicts import review
from derive.referee.verdict import Verdict
from derive.results.model import Model
from derive.syntax.arguments import checked
from derive.syntax.messages import quoted, suggestion
from derive.syntax.values import unparse
from numeric.runtime.errors import BadInput, DeriveWarning
from numeric.runtime.jobs import Runner

Source = str | os.PathLike[str]
Work = Job | ManuscriptJob
BUDGET = 30.0


def options_of(budget: float, **more: bool) -> Options:
    if not isinstance(budget, int | float) or not 0 < budget <= 86_400:
        raise BadInput(f"the budget is a number of seconds, above 0 and within the limit of a day, not {budget}")
    return Options(budget, **more)


def claim_of(
    model: Source | Model, latex: str, notation: Mapping[str, str], where: str, parameters: Mapping[str, Any]
) -> Claim:
    if not isinstance(latex, str):
        raise BadInput(f"a claim is LaTeX in a string, not {quoted(latex)}")
    if re.search(r"[\x07\x08\x0b\x0c]|\r(?!\n)|\t(heta|ilde|imes)", latex):
        raise BadInput(
            f"the claim holds a control character: {latex[:40]!r}. In Python, write LaTeX as a raw string: r'…'."
        )
    if isinstance(model, Model):
        setting = model.subs(dict(parameters))._setting
        context = Context(setting.blueprint.name, notation=tuple(notation.items()), setting=setting)
    else:
        values = tuple((name, unparse(tree)) for name, tree in trees_of(parameters).items())
        context = Context(os.fspath(model), values, tuple(notation.items()))
    return Claim(context, latex=latex, where=where)


@checked
def check(
    model: Source | Model,
    latex: str,
    /,
    notation: Mapping[str, str] | None = None,
    where: str = "",
    budget: float = BUDGET,
    **parameters: Any,
) -> Verdict:
    r"""The verdict on one formula. `notation` maps symbols to quantities, and `where` is a condition in LaTeX.

    >>> check("M/M/1", r"W = \frac{1}{\lambda - \mu}").repair
    'W = \\frac{1}{\\mu - \\lambda}'
    """
    return judge(Job(claim_of(model, latex, notation or {}, where, parameters), options_of(budget)))[0]


def _manuscripts(files: Disk, inputs: list[Path]) -> list[Outline]:
    found, left_out = outlines(files, inputs)
    if not found:
        raise BadInput(f"{files.root.name} holds no manuscript, such as a .tex or a .md file")
    if left_out:
        listed = ", ".join(path.relative_to(files.root).as_posix() for path in left_out)
        warnings.warn(
            f"no document of {files.root.name} includes these, so they are not checked: {listed}", DeriveWarning, 3
        )
    return found


def gather(source: Source, notation: ClaimsFile | None, options: Options, inputs: list[Path]) -> tuple[str, list[Work]]:
    """The title and the claims of a file or a bundled paper. `inputs` collects the files that were read."""
    if "\n" in (name := os.fspath(source)):
        raise BadInput("verify takes the path of a file, and not its text. For one formula, use check.")
    path = papers.path(name) if name in COLLECTIONS and not os.path.isfile(name) else Path(name)
    if not path.suffix and not os.path.exists(path):
        hint = suggestion(name, COLLECTIONS) or f" The papers are {', '.join(COLLECTIONS)}."
        raise BadInput(f"there is no file or paper {quoted(name)}.{hint}")
    if files := project(path):
        return files.root.name, [ManuscriptJob(outline, notation, options) for outline in _manuscripts(files, inputs)]
    if path.suffix.lower() in SUFFIXES:
        return path.name, [ManuscriptJob(Outline(path, inputs), notation, options)]
    try:
        file = read_claims(path)
    except BadInput as error:
        is_foreign = path.suffix.lower() != ".toml" and re.search("valid TOML|not text|NUL|too large", str(error))
        raise refusal(path) if is_foreign else error from None
    if not file.claims:
        raise BadInput(f"{path} holds no [[claim]] and no [[table]]. A notation file goes after --notation.")
    models = [name for claim in file.claims for name in (claim.context.model, (claim.context.versus or ("",))[0])]
    inputs += [*file.inputs, *(path.parent / name for name in set(models) if name.lower().endswith(".toml"))]
    return file.title, [Job(claim, options) for claim in file.claims]


def _done(work: Work) -> Verdicts:
    return review(work) if isinstance(work, ManuscriptJob) else Verdicts(judge(work))


def run(jobs: Sequence[Work], runner: Runner) -> list[Verdicts]:
    """A manuscript is one job, since each of its lines rests on those before. Alone, it shows its own progress."""
    if len(jobs) == 1 and isinstance(jobs[0], ManuscriptJob) and runner.scheduler is None:
        found = [review(jobs[0], runner.progress)]
    else:
        found = runner.map(_done, jobs)
    for job in (
        job for job, verdicts in zip(jobs, found, strict=True) if isinstance(job, ManuscriptJob) and not verdicts[:1]
    ):
        warnings.warn(
            f"{job.outline.path.name} holds no formula with a relation, so nothing was checked. Put formulas"
            " between $ signs.",
            DeriveWarning,
            2,
        )
    return found


@checked
def verify(
    *sources: Source,
    notation: Source | None = None,
    budget: float = BUDGET,
    jobs: int = 1,
    scheduler: str | None = None,
    derivations: bool = False,
) -> Verdicts:
    """The verdicts on claims files, manuscripts and bundled papers. `budget` is the seconds for each claim."""
    file, options = (
        None if notation is None else read_claims(Path(notation)),
        options_of(budget, derivations=derivations),
    )
    listed = [job for source in sources for job in gather(source, file, options, [])[1]]
    return Verdicts.joined(run(listed, Runner(jobs, scheduler)))


def limit_jobs(model: str | None, options: Options) -> list[Job]:
    claims = read_claims(papers.path("limits")).claims
    if model is not None:
        wanted = blueprint(model).name
        involved = lambda c: {blueprint(name, c.folder).name for name in (c.model, (c.versus or (c.model,))[0])}
        if not (claims := tuple(claim for claim in claims if wanted in involved(claim.context))):
            raise BadInput(f"no limiting case names {wanted}. Run `derive limits` for all of them.")
    return [Job(claim, options) for claim in claims]


@checked
def limits(model: str | None = None, budget: float = BUDGET, jobs: int = 1, scheduler: str | None = None) -> Verdicts:
    """The verdicts on the limiting cases that tie each model to another: all, or those of one model."""
    return Verdicts.joined(run(limit_jobs(model, options_of(budget)), Runner(jobs, scheduler)))
