"""The distributions that a user can name.

It imports the rest of `probability`, and `numeric`.
"""

from derive.probability.laws.composed import Empirical, Mixture, empirical_count
from derive.probability.laws.counts import DetCount, Geometric, Pmf
from derive.probability.laws.opaque import Lognormal, MomentsOnly, Pareto, Weibull
from derive.probability.laws.times import Det, Erlang, Exponential, Gamma, Hyperexp, Phase, Uniform

TIMES = {
    law.kind: law
    for law in (
        *(Exponential, Det, Erlang, Gamma, Hyperexp, Phase, Uniform, Pareto, Weibull, Lognormal),
        *(MomentsOnly, Mixture, Empirical),
    )
}
COUNTS = {law.kind: law for law in (DetCount, Geometric, Pmf)} | {"empirical": empirical_count}
