"""derive models"""

from __future__ import annotations

from argparse import Namespace

from derive.binding.setting import Setting
from derive.cli.common import print_json, setting_for, split_words
from derive.models.lookup import model_names
from derive.papers import COLLECTIONS
from derive.results.model import briefly, catalogue, parameter_table

_OTHERS = {"FILE.toml": "a Markov chain of your own", "none": "no model, for `derive check`"}


def run(arguments: Namespace) -> int:
    if arguments.words:
        setting = setting_for(arguments.words[0], split_words(arguments.words[1:])[1], [])
        (_as_json if arguments.json else _as_text)(setting)
    elif arguments.json:
        print_json({"models": [{"name": name, "meaning": meaning} for name, meaning in model_names().items()]})
    else:
        print("\n".join(f"{name:<12} {meaning}" for name, meaning in (model_names() | _OTHERS).items()))
        print("\nD and E2, E3, … may stand for G or GI, and numbers for c and K.")
        print(f"Bundled papers: {', '.join(COLLECTIONS)}.")
    return 0


def _as_json(setting: Setting) -> None:
    parameters = [{"name": name, "meaning": meaning} for name, meaning in parameter_table(setting)]
    quantities = [
        {"name": row.written, "meaning": row.meaning, "verbs": row.verbs.split(", ") if row.verbs else []}
        for row in catalogue(setting)
    ]
    print_json({"model": setting.blueprint.name, "parameters": parameters, "quantities": quantities})


def _as_text(setting: Setting) -> None:
    verbs = lambda row: f" ({briefly(row.verbs)})" if row.verbs else ""
    parameters = parameter_table(setting)
    quantities = [(row.written, row.meaning + verbs(row)) for row in catalogue(setting)]
    width = max(len(name) for name, _ in (*parameters, *quantities)) + 2
    print(setting.blueprint.name)
    for title, rows in (("Parameters", parameters), ("Quantities", quantities)):
        print(f"\n{title}", *(f"  {name:<{width}}{meaning}" for name, meaning in rows), sep="\n")
    print("\nA time has the verbs mean, var, std, scv, moment(k), lst(s), pdf(t), cdf(t), sf(t) and quantile(p).")
    print("A count has pgf(z) and pmf(n) in the place of pdf.")
