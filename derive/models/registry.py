"""The families that `derive.model` knows by name."""

from __future__ import annotations

from pathlib import Path
from typing import TypeVar

from derive.binding.family import Family
from derive.syntax.messages import quoted
from numeric.runtime.errors import BadInput

F = TypeVar("F", bound=type[Family])
BUNDLED = sorted(Path(__file__).with_name("files").glob("*.toml"))
FAMILIES: dict[str, type[Family]] = {}  # by their place in the source, so that one that is defined again is replaced


def key_of(name: str) -> str:
    """Case, and a space or an underscore for a hyphen, make no difference to a name."""
    return name.strip().lower().replace("_", "-").replace(" ", "-")


def register(family: F) -> F:
    """Make a family known by its `names`, to `model`, `check`, `verify` and the command line."""
    if not (isinstance(family, type) and issubclass(family, Family) and family.names):
        raise BadInput(f"only a subclass of Family that has names can be registered, and not {quoted(family)}")
    place = f"{family.__module__}.{family.__qualname__}"
    taken = {key_of(name) for other, known in FAMILIES.items() if other != place for name in known.names}
    taken |= {key_of(path.stem) for path in BUNDLED}
    if clash := [name for name in family.names if key_of(name) in taken]:
        raise BadInput(f"the name {quoted(clash[0])} belongs to another model")
    FAMILIES[place] = family
    return family
