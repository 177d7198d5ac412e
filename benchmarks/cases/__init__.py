"""The comparisons, one file a subject.

Each side imports what it needs inside its function, so that no process carries another side's libraries.
"""

from benchmarks.cases import (
    buffers,
    chains,
    clocks,
    commands,
    manuscripts,
    polling,
    printing,
    reading,
    servers,
    shelf,
    simulation,
    spectral,
    transforms,
)

SUBJECTS = (
    transforms,
    servers,
    chains,
    buffers,
    spectral,
    polling,
    shelf,
    simulation,
    printing,
    reading,
    manuscripts,
    clocks,
    commands,
)
ROWS = [row for subject in SUBJECTS for row in subject.ROWS]
