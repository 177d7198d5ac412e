"""Numerical inversion of a Laplace transform, twice over.

The first method sums the Fourier series of the Bromwich integral along a vertical line, with the acceleration of
Cohen, Rodriguez Villegas and Zagier. The second, of Gaver and Stehfest, uses the real axis alone. They share no
point and no weight. Neither bounds its error, so the ball that results is an estimate: both fail on a
distribution with corners or jumps. Near one they disagree. Among many small ones they agree on a smoothed curve, so
the ripple that neither resolves is measured too, and counts as error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import comb, factorial
from typing import Any

from flint import acb, arb, fmpq

from numeric.balls.numbers import Numbers, ball, error_ball, precision
from numeric.runtime.errors import DigitsNotReached

Image = Callable[[Numbers, Any], Any]
_MAX_BITS = 2000
_CLEAR = 2  # a harmonic this many times beyond the Fourier series' reach is clear of the smooth part
_STEEPEST = 2  # the power of its number by which a harmonic is taken to fall off


def _terms(bits: int) -> int:
    return int(bits * 0.62) + 8


def _fourier(image: Image, field: Numbers, t: arb, bits: int) -> arb:
    n, shift = _terms(bits), arb(2).log() * bits / 2
    values = [acb(image(field, acb(shift, k * arb.pi()) / t)).real for k in range(n + 1)]
    d = (3 + arb(8).sqrt()) ** n
    d = (d + 1 / d) / 2
    b, c, total = arb(-1), -d, arb(0)
    for k in range(n):
        c = b - c
        total += c * values[k + 1]
        b = b * fmpq(2 * (k + n) * (k - n), (2 * k + 1) * (k + 1))
    return shift.exp() / t * (values[0] / 2 - total / d)


def _stehfest(image: Image, field: Numbers, t: arb, bits: int) -> Any:
    m, unit, total = int(bits * 0.36) + 4, arb(2).log() / t, arb(0)
    for k in range(1, 2 * m + 1):
        parts = range((k + 1) // 2, min(k, m) + 1)
        weight = sum(j ** (m + 1) * comb(m, j) * comb(2 * j, j) * comb(j, k - j) for j in parts)
        total += fmpq((-1) ** (m + k) * weight, factorial(m)) * ball(image(field, k * unit))
    return total * unit


def _ripple(image: Image, field: Numbers, t: arb, bits: int, period: arb) -> arb:
    """The size near t of the harmonics of a period that lie beyond the reach of the Fourier series.

    Each is the slowly varying function whose transform is the image moved up to that harmonic.
    """
    first, far = (int(float(reach * _terms(bits) * period / (2 * t))) + 1 for reach in (1, _CLEAR))
    frequency = 2 * arb.pi() * far / period
    envelope = _stehfest(lambda inner, s: image(inner, acb(s, frequency)), field, t, bits)
    return abs(envelope).upper() * far * (arb(far) / first) ** _STEEPEST


def estimate(image: Image, t: Any, bits: int, delays: Sequence[Any] = ()) -> arb:
    """The function at t, with ten times the methods' difference for a radius. It may jump at sums of the `delays`.

    >>> estimate(lambda field, s: 1 / (s + 1), fmpq(1), 100).str(20, radius=False)
    '0.36787944117144232160'
    """
    if bits > _MAX_BITS:
        raise DigitsNotReached(f"numerical inversion is limited to about {_MAX_BITS * 3 // 10 - 20} digits")
    with precision(working := 7 * bits // 4 + 20):  # the Fourier series loses only half of the bits
        first = _fourier(image, Numbers(working), ball(t), bits).real
    with precision(3 * bits):
        time = ball(t)
        second = _stehfest(image, Numbers(3 * bits), time, bits).real
        ripples = (_ripple(image, Numbers(3 * bits), time, bits, ball(delay)) for delay in delays)
        gap = sum(ripples, abs(first - second).upper())
        # Near a jump both methods creep towards its middle, so a loose agreement counts for less.
        return first + error_ball(gap * (10 if gap < abs(first) * 1e-7 else 100))
