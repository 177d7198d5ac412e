"""From the name of a model and the values of its parameters to a Setting."""

from __future__ import annotations

import importlib
import os
import pkgutil
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from derive.binding.family import Blueprint
from derive.binding.restating import restated
from derive.binding.setting import Setting
from derive.models.kendall import Kendall, blueprint_for
from derive.models.kendall_names import KendallName
from derive.models.registry import BUNDLED, FAMILIES, key_of
from derive.models.unsolved import Unsolved
from derive.models.written import blueprint_of
from derive.reading.files.models import ChainFile, read_chain
from derive.syntax.messages import quoted, suggestion
from derive.syntax.spellings import VERBS
from derive.syntax.tree import Tree
from derive.syntax.values import tree_of
from numeric.runtime.errors import BadInput

for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    importlib.import_module(f"{__package__}.{_module.name}")

_BUNDLED = {key_of(path.stem): path for path in BUNDLED}
_NICKNAMES = {"erlang-a": "M/M/c+M", "erlang-b": "M/M/c/c", "erlang-c": "M/M/c"}
_NICKNAMES |= {name.replace("-", ""): model for name, model in _NICKNAMES.items()}
_NICKNAMES |= {name.replace("/", "").lower(): name for name in "M/M/1 M/M/c M/M/1/K M/M/c/K M/G/1 M/D/1 G/M/1".split()}
_NICKNAMES |= {"jackson": "network", "engset": "M/M/c/c/N", "machine-repair": "M/M/c//N"}
_ELSEWHERE = ((r"(^|/)(e-?[kr])/", " Write G, as in M/G/1 service='erlang(k, mu)'."),)
_BELONGS = {
    "batch": "a name with ^X, such as M^X/G/1",
    "K": "a name with /K, such as M/M/c/K",
    "population": "a name with /N, such as M/M/c/K/N",
    "discipline": "M/G/1",
    "drop": "GI/M/1/K",
    "theta": "M/M/c+M",
}
_BELONGS |= {"mu": "a name with M or D for the service, such as M/M/1", "c": "a name with /c, such as M/M/c"}
_BELONGS |= {"lam": "a name with M or D for the arrivals, such as M/M/1"}
_BELONGS |= {"service": "a name with G, such as M/G/1", "interarrival": "a name with GI, such as GI/M/1"}


def blueprint(name: str | os.PathLike[str], folder: Path | None = None) -> Blueprint:
    if not isinstance(name, str | os.PathLike):
        raise BadInput(f"a model is a name such as 'M/M/1' or the path of a model file, not {quoted(name)}")
    name = os.fspath(name).strip()
    if name.lower().endswith(".toml"):
        return blueprint_of(read_chain((folder or Path()) / name))
    if found := _registered(name) or (_load_plugins() and _registered(name)):
        return found
    if kendall := KendallName.parsed(name):
        way = "`derive models` lists the models."
        if kendall.population and kendall.arrivals == "M":
            way = "A finite population with any service time and one server is the model finite-source, with N sources."
        raise BadInput(f"there is no exact method here for {quoted(kendall.title)}. {way}")
    hint = next((hint for pattern, hint in _ELSEWHERE if re.search(pattern, key_of(name))), None)
    if (folder or Path()).joinpath(name[:200].replace("\0", "") + ".toml").is_file():
        hint = f" Did you mean {name}.toml?"
    hint = hint or suggestion(name, model_names()) or " `derive models` lists them."
    raise BadInput(f"there is no model {quoted(name)}.{hint}")


@cache
def _bundled(path: Path) -> ChainFile:
    return replace(read_chain(path), name=path.stem)


def _registered(name: str) -> Blueprint | None:
    for family in (family for family in FAMILIES.values() if not issubclass(family, Kendall)):
        for own in (own for own in family.names if key_of(own) == key_of(name)):
            return Blueprint(own, (family, *family.alternatives), family.parameters)
    if key_of(name) in _BUNDLED:
        return blueprint_of(_bundled(_BUNDLED[key_of(name)]))
    if key_of(name) in _NICKNAMES:
        return _registered(_NICKNAMES[key_of(name)])
    if kendall := KendallName.parsed(name):
        fitting = sorted(_fitting(kendall), key=lambda family: -family.preference)
        families = dict.fromkeys([*fitting, *(other for family in fitting for other in family.alternatives)])
        return blueprint_for(kendall, list(families)) if fitting else None  # type: ignore[arg-type]
    return None


def _fitting(name: KendallName) -> list[type[Kendall]]:
    """A name that no exact method fits may still be simulated."""
    families = [x for x in FAMILIES.values() if issubclass(x, Kendall) and name.source in x.sources and x.fits(name)]
    if name.discipline:
        return families if any(name.discipline in family.disciplines for family in families) else []
    return families or [Unsolved] * (name.source == "renewal")


@cache
def _load_plugins() -> bool:
    """Other packages list the modules that register their families under the entry point `derive.models`."""
    from importlib.metadata import entry_points  # which is slow to load

    for plugin in entry_points(group="derive.models"):
        plugin.load()
    return True


def model_names() -> dict[str, str]:
    """Every name with its description: first those in Kendall's notation, from the most special, and then the rest."""
    _load_plugins()
    rank = lambda family: (not issubclass(family, Kendall), -getattr(family, "preference", 0))
    found = {name: meaning for family in sorted(FAMILIES.values(), key=rank) for name, meaning in family.names.items()}
    return found | {path.stem: _bundled(path).title for path in _BUNDLED.values()}


def trees_of(values: Mapping[str, Any]) -> dict[str, Tree]:
    trees = {}
    for name, value in values.items():
        try:
            trees["lam" if name in ("lambda", "λ") else {"μ": "mu", "θ": "theta"}.get(name, name)] = tree_of(value)
        except BadInput as error:
            raise BadInput(f"{name}: {error}") from None
    return trees


def configure(plan: Blueprint, trees: dict[str, Tree], spare: frozenset[str] = frozenset()) -> Setting:
    """A model with these values. A name that has no effect is refused, unless it is among the `spare` ones."""
    fixed = dict(plan.fixed)

    def build(values: dict[str, Tree]) -> Setting:
        for name in values.keys() & fixed.keys():
            if values[name] != fixed[name]:
                hint = f" To choose it, use {_BELONGS[name]}." if name in ("service", "interarrival") else ""
                raise BadInput(f"the name {plan.name} already fixes {name}.{hint}")
        return Setting(plan, (values,))

    setting = restated(plan, trees, spare, build)
    for name in setting.layers[0]:
        if name not in setting.parameters and name not in setting.reader.used | spare and not setting.takes(name):
            known = [p for p in setting.parameters if p not in fixed]
            hint = (
                f" It belongs to {_BELONGS[name]}."
                if name in _BELONGS and "/" in plan.name
                else suggestion(name, known)
            )
            if VERBS.get(name, name) in ("mean", "var", "std", "scv") and "service" in known:
                hint = " Where only those are known of a time, write service='moments(mean=1, var=2)'."
            raise BadInput(f"{plan.name} has no parameter {quoted(name)}.{hint} It takes {', '.join(known) or 'none'}.")
    return setting
