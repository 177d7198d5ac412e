import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import R, is_rounding_of, mp

import derive
from derive.syntax.values import parse, unparse


def test_a_result_keeps_its_conditions_through_substitution():
    number = derive.model("M/M/1").number.mean.subs(mu=1)
    assert number.conditions == (sp.Symbol("lam", positive=True) < 1,)
    with pytest.raises(derive.OutsideConditions, match="ρ = 2"):
        number.subs(lam=2)
    with pytest.raises(derive.BadInput, match="Did you mean lam"):
        number.subs(lamb=2)


def test_substitution_is_simultaneous_and_keeps_the_callers_symbols():
    a, b = sp.symbols("a b")
    swapped = derive.model("M/M/1", lam=a, mu=b).number.mean.subs(a=b, b=a)
    assert sp.cancel(swapped.expr - b / (a - b)) == 0


@pytest.mark.parametrize("tenth", ["0.1", 0.1, Fraction(1, 10), sp.Rational(1, 10), "1e-1", sp.Float("0.1")])
def test_input_is_exact(tenth):
    assert derive.model("M/M/1", lam=tenth, mu=1).number.mean.expr == sp.Rational(1, 9)


def test_moments_that_are_given_belong_to_their_own_result():
    wait = derive.model("M/G/1", lam="1/2").wait.mean
    assert len(wait.expr.free_symbols) == 2
    assert [str(wait.evaluate(service_m1=1, service_m2=m2)) for m2 in (2, 4, 2)] == ["1", "2", "1"]
    with pytest.raises(derive.OutsideConditions, match="no distribution has these moments"):
        wait.subs(service_m1=1, service_m2="1/2")


def test_a_denominator_that_cancels_later_is_no_division_by_zero():
    found = derive.model("M^X/M/1", batch="geometric(1 - a)", lam=1, mu=10).number.mean.expr
    (a,) = found.free_symbols
    rho = 1 / (10 * (1 - a))
    assert sp.cancel(found - rho / ((1 - rho) * (1 - a))) == 0


def test_immutable_and_picklable():
    result = derive.model("M^X/G/1").busy_period.var
    with pytest.raises(AttributeError):
        result.expr = 0
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy.latex() == result.latex()


def test_threads_at_different_precisions_leave_every_setting_alone():
    before = mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap
    probability = lambda digits: str(derive.model("M/D/1", lam="1/2", mu=1).number.pmf(1).evaluate(digits))
    precisions = [5, 60, 17, 45] * 6
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(probability, precisions))
    assert all(is_rounding_of(x, mp.expm1(R("1/2")) / 2, n) for x, n in zip(found, precisions, strict=True))
    assert (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap) == before


def test_everything_renders_in_a_notebook():
    model = derive.model("M/G/1")
    assert "busy_period" in model._repr_html_() and "busy_period" in dir(model)
    assert r"\frac" in model.wait.mean._repr_latex_() and "$$" in model.wait.mean.steps._repr_markdown_()
    assert "refuted" in derive.check("M/M/1", "L = 1")._repr_html_()


def test_the_public_names_exist_and_errors_have_one_base():
    public = [getattr(derive, name) for name in derive.__all__]
    errors = [x for x in public if isinstance(x, type) and issubclass(x, Exception) and x is not derive.DeriveWarning]
    assert errors and all(issubclass(error, derive.DeriveError) for error in errors)


PIECES = (
    "1 0 0.5 1e9 x lam + - * / ^ ** ( ) [ ] , . < == and not min exp det pmf red wait mean lambda _ ' ; : \n".split(" ")
)


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=12))
def test_noise_as_a_value_is_read_or_refused(text):
    for attempt in (lambda: derive.model("M/G/1", lam=text), lambda: derive.model("M/M/1")[text]):
        try:
            attempt()
        except derive.DeriveError as error:
            assert str(error)
        else:
            assert parse(unparse(parse(text)))


def test_a_value_is_never_run(tmp_path):
    with pytest.raises(derive.BadInput):
        derive.model("M/M/1", lam=f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()")
    assert not list(tmp_path.iterdir())


def test_numbers_compare_and_verdicts_are_true_only_if_they_hold():
    wait = derive.model("M/M/1", lam=1, mu=2).wait
    half, third = wait.mean.evaluate(), (wait.mean * 2 / 3).evaluate()
    assert half == 0.5 == Fraction(1, 2) and half != third and half != "0.5" and half in {0.5}
    assert 0 < third < half <= Fraction(1, 2) and third < Fraction(1, 3)
    assert derive.check("M/M/1", r"L = \lambda W") and not derive.check("M/M/1", "L = W")
