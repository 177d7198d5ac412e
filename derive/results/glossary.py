"""What the symbols of a model stand for, in words, so that a derivation can say so before it uses them."""

from __future__ import annotations

import re
from collections.abc import Iterator

import sympy as sp

from derive.binding.setting import Setting
from derive.printing.latex import Latex
from derive.probability.variables import Variable
from derive.syntax.tree import Name, Verb
from derive.syntax.values import unparse
from derive.syntax.vocabulary import QUANTITIES, parts, transform_symbol

_TRANSFORM = "Laplace–Stieltjes "
_ON_THE_WAY = ("backlog", "busy_period", "higher_busy_period")  # times that a model may use and not offer
Meanings = dict[str, str]  # by the pattern that finds a symbol in LaTeX, the clause that explains it


def _pattern(latex: str) -> str:
    ending = r"(?![A-Za-z_])" if not latex.endswith("}") else "(?!_)"
    return r"(?<![A-Za-z\\])(?<!mathbb\{)" + re.escape(latex) + ending


def _indexed(name: str, accent: str = "") -> tuple[str, str]:
    """The pattern of a symbol with an index, and the symbol at the index i."""
    letter, subscripts = parts(name)
    head = (rf"\{accent}{{{letter}}}" if accent else letter) + "_{" + "".join(x + "," for x in subscripts)
    return r"(?<![A-Za-z\\])" + re.escape(head) + r"[\dijk]", head + "i}"


def _words(setting: Setting, name: str) -> str:
    known = QUANTITIES[name].meaning if name in QUANTITIES else ""
    is_coordinate = name in setting.families[0].coordinates()
    words = known if known and (name in setting.offered or not setting.meaning(name)) else setting.meaning(name)
    words = f"coordinate {name} of the state" if is_coordinate and not known else re.split(r" \(|, an |[:;]", words)[0]
    return re.sub(r"(?<= )[ij]\b", r"\\(\g<0>\\)", words)


def model_in_words(setting: Setting, printer: Latex) -> str:
    """Its name, with the values and options that it was given."""
    clauses = []
    for name in (name for name in setting.parameters if any(name in layer for layer in setting.layers)):
        value, text = setting.values[name], unparse(setting.reader.given(name)[0])
        if isinstance(value, sp.Expr) and not value.is_Symbol and setting.parameters[name].kind != "function":
            clauses.append(rf"\({printer.quantity(Name(name))} = {printer.doprint(value)}\)")
        elif isinstance(value, str):
            clauses.append(
                f"the {name} {value}"
                if value not in ("true", "false")
                else f"{'non-' * (value == 'false')}{name} service"
            )
        elif re.search(r"\b\d|\(", text):
            clauses.append(f"{text} as the {_words(setting, name) or name}")
    return setting.blueprint.name.replace("^X", r"\(^X\)") + f" with {listed(clauses)}" * bool(clauses)


def of_inputs(setting: Setting, printer: Latex) -> Meanings:
    found = Meanings()
    for name, parameter in setting.parameters.items():
        value, words = setting.values[name], _words(setting, name)
        if parameter.kind in ("option", "function") or (name in dict(setting.blueprint.fixed) and name != "K"):
            continue
        if parameter.each:
            pattern, shown = _indexed(name)
            shown = shown.replace("i}", "i,j}") if parameter.kind == "matrix" else shown
            found[pattern] = rf"\({shown}\) is the " + re.sub(r"each (\w+)", r"\1 \\(i\\)", words)
        if isinstance(value, list) and len(set(map(str, value))) == 1:
            value = value[0]
        if isinstance(value, Variable | sp.Symbol):
            shown = printer.doprint(value) if isinstance(value, sp.Symbol) else printer.quantity(Name(name))
            law = "count" if parameter.kind == "count" else "time"
            meaning = (
                f"the {words}"
                if words
                else "a rate or a size in the rules"
                if parameter.kind in ("value", "level")
                else ""
            )
            found[_pattern(shown)] = rf"\({shown}\) is " + (meaning or f"the {name} {law}")
    for name in setting.unknown.keys() - setting.parameters.keys():
        shown = printer.doprint(sp.Symbol(name))
        if not any(re.search(pattern, shown) for pattern in found):
            owners = (x for x, value in setting.values.items() if re.search(rf"\b{re.escape(name)}\b", str(value)))
            words = _words(setting, next(owners, "")) or "model"
            found[_pattern(shown)] = rf"\({shown}\) is a parameter of the {words}"
    return found


def of_quantities(setting: Setting, printer: Latex) -> Meanings:
    names = [*setting.offered, *setting.reader.laws, *_ON_THE_WAY]
    return dict(pair for name in dict.fromkeys(names) for pair in _of_quantity(setting, printer, name))


def _of_quantity(setting: Setting, printer: Latex, name: str) -> Iterator[tuple[str, str]]:
    words, shown = _words(setting, name), printer.quantity(Name(name))
    if name in _ON_THE_WAY or setting.is_variable(Name(name)):
        is_count = setting.is_count(name)
        kind, x = ("generating function", "z") if is_count else (_TRANSFORM + "transform", "s")
        transform, owner = (
            transform_symbol(setting.printed_names.get(name, name), (), is_count),
            f"the {words}" if words else rf"\({shown}\)",
        )
        yield _pattern(transform), rf"\({transform}({x})\) is the {kind} of {owner}"
        pattern, indexed = _indexed(name, "hat" if is_count else "tilde")
        yield pattern, rf"\({indexed}({x})\) is the {kind} of {owner}" + r" for index \(i\)" * (r"\(i\)" not in words)
        if printer.quantity(Verb(Name(name), "mean")) == shown:
            yield r"(?<![\[({^ ])" + _pattern(shown) + r"(?= [=])", rf"\({shown}\) is the mean {words}"
    if words and name != "rho" and name not in setting.parameters:
        yield r"(?<!tilde\{)(?<!hat\{)" + _pattern(shown), rf"\({shown}\) is the {words}"
        pattern, indexed = _indexed(name)
        yield pattern, rf"\({indexed}\) is the {words}" + r" for index \(i\)" * (r"\(i\)" not in words)


def explained(meanings: Meanings, latex: str) -> list[str]:
    """The clauses for the symbols that this text uses. They leave the meanings, so that each is given once."""
    clauses: dict[str, str] = {}
    for pattern in [pattern for pattern in meanings if re.search(pattern, latex)]:
        clause = meanings.pop(pattern)
        clauses.setdefault(clause.partition(r"\)")[0], clause)
    for pattern in [pattern for pattern, clause in meanings.items() if clause.partition(r"\)")[0] in clauses]:
        del meanings[pattern]
    if any(_TRANSFORM in clause for clause in clauses.values()):  # its full name is needed once
        meanings |= {pattern: clause.replace(_TRANSFORM, "") for pattern, clause in meanings.items()}
    first, full, rest = "\n".join(clauses.values()).partition(_TRANSFORM)
    return (first + full + rest.replace(_TRANSFORM, "")).splitlines()


def listed(clauses: list[str]) -> str:
    return " and ".join(clauses) if len(clauses) < 3 else ", ".join(clauses[:-1]) + ", and " + clauses[-1]
