"""The models, one file a family. Each states its governing relation and hands it to a method.

`lookup.py` loads every file here, so a new one only registers itself. It imports `reading` and the layers below it.
"""

import importlib
import sys
from types import ModuleType


class _Listing(ModuleType):
    """People call `derive.models()`, after the command of that name. It gives each name with its description."""

    def __call__(self) -> dict[str, str]:
        return importlib.import_module("derive.models.lookup").model_names()


sys.modules[__name__].__class__ = _Listing
