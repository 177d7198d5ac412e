"""Other names that people have for our verbs, laws, quantities and parameters, and the units of time."""

from __future__ import annotations

import re
from fractions import Fraction


def _table(**others: str) -> dict[str, str]:
    return {other: name for name, listed in others.items() for other in listed.split()}


VERBS = _table(
    mean="average avg expectation",
    var="variance",
    std="sd stdev stddev",
    sf="tail ccdf survival",
    pdf="density",
    quantile="ppf",
)
LAWS = _table(
    exponential="exp expo expon",
    det="deterministic const constant fixed",
    uniform="unif",
    hyperexp="hyperexponential",
    lognormal="lognorm",
    geometric="geom geo",
    mixture="mix",
)
PARAMETERS = _table(
    lam="arrival_rate lamda lambd lambda_ lmbda l calls λ lambda",
    mu="service_rate μ µ",
    theta="θ patience",
    alpha="α",
    beta="β",
    c="servers agents s m",
    K="capacity places k",
    population="N",
    rho="ρ load",
    a="erlangs offered_load traffic",
    service="mean_service service_time service_mean mean_service_time aht AHT",
    interarrival="mean_interarrival interarrival_time interarrival_mean mean_interarrival_time",
)
# A law whose arguments have these names, in its own arguments.
NAMED_ARGUMENTS = {
    "exponential mean": "exponential(1/mean)",
    "exponential rate": "exponential(rate)",
    "erlang k mean": "erlang(k, k/mean)",
    "erlang k rate": "erlang(k, rate)",
    "gamma rate shape": "gamma(shape, rate)",
    "gamma scale shape": "gamma(shape, 1/scale)",
    "gamma mean sd": "gamma((mean/sd)^2, mean/sd^2)",
    "lognormal mu sigma": "lognormal(mu, sigma)",
    "lognormal mean sd": "lognormal(log(mean) - log(1 + (sd/mean)^2)/2, sqrt(log(1 + (sd/mean)^2)))",
    "moments mean sd": "moments(mean, mean^2 + sd^2)",
    "moments mean var": "moments(mean, mean^2 + var)",
}
# Keys are in lower case, without underscores.
_MEASURES = {
    "number.mean": "l ls",
    "number_waiting.mean": "lq nq",
    "sojourn.mean": "w ws",
    "wait.mean": "wq asa",
    "loss": "ploss pblock pb blocking blockingprobability abandonment",
    "wait.sf(0)": "pwait pw pdelay",
    "throughput": "lameff lambdaeff",
    "utilization": "utilisation util",
    "rho": "load",
    "sojourn": "response responsetime sojourntime",
    "number": "n",
    "wait": "waiting waitingtime waittime",
}
_MEASURE_OF = _table(**_MEASURES)
SECONDS: dict[str, Fraction] = {
    name: Fraction(length)
    for length, listed in (
        ("1/1000", "ms millisecond milliseconds"),
        (1, "s sec secs second seconds"),
        (60, "min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (86_400, "day d days"),
        (604_800, "week weeks"),
    )
    for name in listed.split()
}


def law_name(name: str) -> str:
    """Our name for a law, from any of its spellings."""
    return LAWS.get(name.lower(), name.lower())


def is_unit_word(name: str) -> bool:
    """Whether it is a unit that nobody takes for a symbol, as min is and h is not."""
    return name in SECONDS and len(name) > 1


def unit_name(unit: str) -> str:
    """The usual spelling of a unit."""
    return next(name for name, length in SECONDS.items() if length == SECONDS[unit])


def spelt_out(unit: str) -> str:
    """A spelling that nobody takes for a symbol."""
    return next(name for name, length in SECONDS.items() if length == SECONDS[unit] and is_unit_word(name))


def measure(name: str) -> str | None:
    """The quantity that a textbook means by a symbol.

    >>> measure("W_q"), measure("P0")
    ('wait.mean', 'number.pmf(0)')
    """
    key = name.replace("_", "").lower()
    if state := re.fullmatch(r"(?:p|pi|π)([0-9]+)", key):
        return f"number.pmf({state[1]})"
    return _MEASURE_OF.get(key)
