"""The bundled claims files: five papers, approximations, and the limiting cases. They hold claims, and never verdicts.

It imports nothing else of the project.
"""

from pathlib import Path

PAPERS = ("batch-arrivals", "random-drop", "feedback-priority", "polling-cycle", "lecture-notes")
COLLECTIONS = (*PAPERS, "approximations")  # what can be verified by its name


def path(name: str) -> Path:
    return Path(__file__).parent / f"{name}.toml"
