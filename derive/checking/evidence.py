"""What the points at which a relation held amount to, when there is neither a proof nor a counterexample."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from derive.checking.comparison import MAX_BITS
from derive.checking.finding import Finding, in_words
from derive.checking.margins import thinnest
from derive.checking.obligation import Obligation, has_corners
from derive.checking.points import MAX_SIZE, amount
from derive.checking.proof import Attempt
from derive.checking.search import Search
from derive.printing.terminal import plain
from derive.syntax.tree import Decimal, Index, Pow, Tree, Value, Varied, Verb, whole
from derive.syntax.vocabulary import symbol
from numeric.runtime.errors import BadInput, DeriveError, OutsideConditions
from numeric.runtime.time_limit import OutOfTime

ENOUGH = 20  # admissible points


def weighed(search: Search, attempt: Attempt) -> Finding:
    objection = _nothing_held(search) if not search.held() else next(_objections(search, attempt), None)
    if objection:
        return Finding(
            "undecided", objection, suspect=bool(search.with_outcome("differs")) and not search.obligation.limit
        )
    held, kinds = search.held(), search.kinds()
    exact = all(search.seen_at(point).exact for point in held)
    given = ("that it converges",) * search.diverged
    if not kinds:
        reason = "both sides are exact, and they agree" if exact else "it holds to more than 30 digits"
        return Finding("proved" if exact else "confirmed", reason)
    ranges = [f"{name} from {sizes[0]} to {sizes[-1]}" for name, sizes in _reached(search).items()]
    for name, kind in kinds.items():
        if kind in ("time", "count", "function", "unknown"):
            what = f"functions for {plain(name)}" if kind == "unknown" else f"laws for {plain(symbol(name))}"
            ranges.append(f"{len({p[name] for p in held})} {what}")
    how = "exactly" if exact else "to more than 30 digits"
    reason = f"no proof, but it holds {how} at {len(held)} admissible points" + f" ({'; '.join(ranges)})" * bool(ranges)
    return Finding("confirmed", reason, given=given)


def _nothing_held(search: Search) -> str:
    if search.with_outcome("differs"):
        return "the sides differ, by values that are only estimated"
    if search.with_outcome("unclear"):
        return "the sides could not be told apart, nor shown equal"
    if search.with_outcome("undefined"):
        return "the formula is undefined at every point tried"
    is_a_limit = isinstance(search.obstacle, BadInput | OutOfTime) and not isinstance(
        search.obstacle, OutsideConditions
    )
    return str(search.obstacle) if is_a_limit else f"no admissible point was found: {search.obstacle}"


def _objections(search: Search, attempt: Attempt) -> Iterator[str]:
    obligation, held, kinds = search.obligation, search.held(), search.kinds()
    relation, unclear = obligation.link.relation, search.with_outcome("unclear") + search.with_outcome("differs")
    if attempt.different and relation == "==":
        yield "the sides differ as formulas, but no admissible counterexample was found"
    if kinds and relation == "!=":
        yield "there is no proof or counterexample, and evidence cannot settle an equality at a single point"
    if kinds and is_bound(obligation) and (own := sorted(x for tree in obligation.trees for x in _constants(tree))):
        yield f"there is no proof or counterexample, and evidence cannot settle a bound with the constant {own[-1]}"
    if kinds and relation not in ("==", "!=") and (point := thinnest(search)) is not None:
        place = in_words(obligation.complete(point))
        yield f"there is no proof or counterexample, and the bound has next to no margin at {place}"
    if search.bits > MAX_BITS:
        yield "there is no proof, and the claim's numbers are too extreme for evidence to settle it"
    too_many = relation != "==" or len(unclear) > len(held) / 4 or search.with_outcome("differs")
    if unclear and obligation.limit is None and too_many:
        yield f"the sides could not be told apart at {in_words(obligation.complete(unclear[0])) or 'these values'}"
    if len(undefined := search.with_outcome("undefined")) > len(held) and not obligation.scope.is_empty:
        yield f"the formula is undefined at most points, such as {in_words(obligation.complete(undefined[0]))}"
    varied = any(kind not in ("whole", "index") for kind in kinds.values())
    if varied and len(held) < (ENOUGH if obligation.limit is None else ENOUGH // 2):
        yield f"there is no proof, and only {len(held)} admissible points could be evaluated: {search.obstacle}"
    largest = max((x for x in obligation.numbers if x.is_Integer), default=0)
    for name, sizes in _reached(search).items():
        if sizes[-1] <= largest and (kinds[name] == "whole" or largest > 4) and _goes_beyond(search, name, largest):
            yield f"there is no proof, and {name} could not be taken beyond {largest}, which stands in the claim"


def is_bound(obligation: Obligation) -> bool:
    """Unlike an identity, an inequality or a formula with corners can hold nearly everywhere and still be false."""
    return obligation.link.relation != "==" or has_corners(*obligation.trees)


def _reached(search: Search) -> dict[str, list[int]]:
    counted = [name for name, kind in search.kinds().items() if kind in ("whole", "index")]
    return {name: sorted({int(amount(point[name])) for point in search.held()}) for name in counted}


def _goes_beyond(search: Search, name: str, largest: sp.Expr) -> bool:
    """Whether larger values are admissible, though none could be evaluated."""
    for point in search.held()[:6]:
        try:
            search.obligation.sides(point | {name: whole(int(min(largest + 1, MAX_SIZE)))})
        except OutsideConditions:
            continue
        except DeriveError:
            return True
        return largest >= MAX_SIZE or search.outcome(point | {name: Value(largest + 1)}) != "holds"
    return False


def _constants(tree: Tree) -> Iterator[sp.Expr]:
    """The numbers that a formula brings of its own: no index, exponent or input, and none as plain as 1 or 2."""
    match tree:
        case Value(number) | Decimal(number):
            yield from [number] * bool(number.is_Rational and number not in (0, 1, 2))
        case Pow(base, _):
            yield from _constants(base)
        case Index() | Verb(_, "moment") | Varied():
            pass
        case _:
            yield from (x for child in tree.children for x in _constants(child))
