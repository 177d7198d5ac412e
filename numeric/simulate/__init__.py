"""A simulator that follows each queue's rules customer by customer, and uses no queueing formula.

It is an independent witness for the derivations, with which it shares no code.

>>> queue = Queue(("exponential", 1.0), ("exponential", 2.0))
>>> result = run(queue, [Measure("wait", verb="mean"), Measure("utilization")], customers=50_000)
>>> estimate, low, high = result.interval(lambda values: values[0] / values[1])
>>> low < 1 < high
True

A system (`systems`) is set in motion by its process (`fifo`, `onoff`, `priority`, `polling`, `network`, `chain`,
`timed`, `station`, `restarts`). The process advances a chunk at a time, and `tallies` reduces each chunk to a few sums,
so that memory stays flat.
"""

from numeric.simulate.intervals import Interval, Run
from numeric.simulate.laws import Law
from numeric.simulate.measures import Measure
from numeric.simulate.runner import run
from numeric.simulate.systems import (
    Chain,
    Feedback,
    Network,
    OnOff,
    Option,
    Polling,
    Priority,
    Queue,
    Restarted,
    Station,
    System,
    Timed,
)

__all__ = [
    "Chain",
    "Feedback",
    "Interval",
    "Law",
    "Measure",
    "Network",
    "OnOff",
    "Option",
    "Polling",
    "Priority",
    "Queue",
    "Restarted",
    "Run",
    "Station",
    "System",
    "Timed",
    "run",
]
