"""The mean age of the newest information that a queue has delivered, when it serves in order."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from derive.probability.journal import step
from derive.probability.operators import antiderivative, expectation
from derive.probability.variables import Moments, Time
from numeric.symbolic.nodes import derivative

_T, _A = sp.Dummy("T", positive=True), sp.Dummy("a", positive=True)


def age(gap: Time, service: Time, gap_times_wait: Callable[[], sp.Expr]) -> Moments:
    """The area under the age grows by A (A/2 + W + S) for each customer, who comes A after the last and waits W."""

    def mean() -> sp.Expr:
        area = gap.raw_moment(2) / 2 + gap_times_wait() + gap.mean * service.mean
        step(
            "Each customer adds a trapezium to the area under the age: its gap, times half that gap and its own stay."
            " It waits for what is left of the last stay after that gap, and the mean area over the mean gap is:"
        )
        return area / gap.mean

    return Moments(mean)


def after_exponential_gap(rate: sp.Expr, sojourn: Time) -> sp.Expr:
    """E[A (T − A)⁺] for an exponential gap A and the last customer's stay T."""
    if sojourn.mean == sp.oo:
        return sp.oo
    given = antiderivative(rate * sp.exp(-rate * _A) * _A * (_T - _A), _A).xreplace({_A: _T})
    return expectation(sp.expand(given), {_T: sojourn})


def before_exponential_stay(gap: Time, mean_stay: sp.Expr) -> sp.Expr:
    """The same for an exponential stay, which outlasts the gap with the chance e^(−A/E[T]) and then starts afresh."""
    return -mean_stay * derivative(gap.body, gap.dummy, 1 / mean_stay)
