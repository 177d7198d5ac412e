"""The distributions of SciPy and SymPy, as text in our own laws. Neither library is imported for that."""

from __future__ import annotations

from typing import Any

import sympy as sp

from numeric.runtime.errors import BadInput

# By the name of the distribution: our law, in the names of its parameters.
_SCIPY = {
    "expon": "exponential(1/scale)",
    "gamma": "gamma(a, 1/scale)",
    "erlang": "erlang(a, 1/scale)",
    "chi2": "gamma(df/2, 1/(2*scale))",
    "uniform": "uniform(loc, loc + scale)",
    "pareto": "pareto(b, scale)",
    "weibull_min": "weibull(c, scale)",
    "lognorm": "lognormal(log(scale), s)",
    "geom": "geometric(p)",
}
_SYMPY = {
    "ExponentialDistribution": "exponential(rate)",
    "GammaDistribution": "gamma(k, 1/theta)",
    "ChiSquaredDistribution": "gamma(k/2, 1/2)",
    "UniformDistribution": "uniform(left, right)",
    "ParetoDistribution": "pareto(alpha, xm)",
    "WeibullDistribution": "weibull(beta, alpha)",
    "LogNormalDistribution": "lognormal(mean, std)",
    "GeometricDistribution": "geometric(p)",
}


def _looked_up(table: dict[str, str], name: str, library: str) -> str:
    if name not in table:
        known = ", ".join(x.removesuffix("Distribution") for x in table)
        raise BadInput(
            f"of the distributions of {library}, {known} can be read, and {name} cannot. Try empirical(data)."
        )
    return table[name]


def foreign_law(value: Any) -> tuple[str, dict[str, Any]] | None:
    """A law in the names of its parameters, and their values; None for anything that is no such distribution."""
    if type(value).__module__.startswith("scipy.stats"):
        if not hasattr(value, "dist"):
            raise BadInput("a SciPy distribution must be frozen with its parameters, as in stats.gamma(3, scale=0.5)")
        text = _looked_up(_SCIPY, value.dist.name, "SciPy")
        names = [*(value.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, value.args, strict=False)) | value.kwds
        return text + " + det(loc)" * bool(given["loc"] and "loc" not in text), given
    if isinstance(value, sp.Expr) and type(value).__name__ == "RandomSymbol":
        law = value.pspace.distribution
        return _looked_up(_SYMPY, type(law).__name__, "SymPy"), dict(zip(law._argnames, law.args, strict=True))
    if isinstance(value, sp.Expr) and any(type(x).__name__ == "RandomSymbol" for x in value.free_symbols):
        raise BadInput(f"{value} is a function of random variables. Give one distribution, or a sum of ours.")
    return None
