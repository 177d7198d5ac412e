"""Drive a system through a warm-up and then through equal batches."""

import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from numeric.runtime.errors import BadInput
from numeric.simulate.chain import ChainProcess
from numeric.simulate.fifo import QueueProcess
from numeric.simulate.intervals import Run
from numeric.simulate.kernels import choose_runner
from numeric.simulate.measures import Measure, check
from numeric.simulate.network import FeedbackProcess, NetworkProcess
from numeric.simulate.onoff import OnOffProcess
from numeric.simulate.polling import PollingProcess
from numeric.simulate.priority import PriorityProcess
from numeric.simulate.process import Process, Setting
from numeric.simulate.restarts import RestartedProcess
from numeric.simulate.station import StationProcess
from numeric.simulate.systems import (
    Chain,
    Feedback,
    Network,
    OnOff,
    Polling,
    Priority,
    Queue,
    Restarted,
    Station,
    System,
    Timed,
)
from numeric.simulate.tallies import BATCHES, tally_for
from numeric.simulate.timed import TimedProcess
from numeric.simulate.trust import doubts

FEWEST_CUSTOMERS = 1_000
MOST_STEPS_A_CUSTOMER = 100

PROCESSES: dict[type, Any] = {
    Queue: QueueProcess,
    OnOff: OnOffProcess,
    Priority: PriorityProcess,
    Network: NetworkProcess,
    Feedback: FeedbackProcess,
    Polling: PollingProcess,
    Chain: ChainProcess,
    Timed: TimedProcess,
    Station: StationProcess,
    Restarted: RestartedProcess,
}


def run(
    system: System,
    measures: Sequence[Measure],
    customers: int = 1_000_000,
    seed: int = 0,
    progress: Callable[[int, int], object] | None = None,
    compiled: bool | None = None,
) -> Run:
    """Simulate about `customers` arrivals, after a warm-up of a tenth as many that is discarded.

    Each member of a batch counts, admitted or not. Where arrivals are rare among the other events, such as a polling
    server's walks, every 100 of those count as a customer, so that the run ends.

    `progress(done, total)` is called after every chunk, and its total includes the warm-up. `compiled` forces numba
    or plain Python; left alone, numba is used if it is installed and the run is long. The numbers are the same.
    """
    if not isinstance(customers, Integral) or customers < FEWEST_CUSTOMERS:
        raise BadInput(f"The number of customers must be a whole number, at least 1,000, not {customers}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise BadInput(f"The seed must be a whole number, at least 0, not {seed}.")
    kind = PROCESSES[type(system)]
    runner = choose_runner(compiled, repays=customers >= kind.compile_from)
    wanted = frozenset(measure.name for measure in measures)
    process: Process = kind(system, Setting(np.random.default_rng(seed), runner, wanted))
    for measure in measures:
        check(measure, process.offers)

    tallies = [tally_for(measure) for measure in measures]
    sources = dict.fromkeys((measure.name, measure.index) for measure in measures)
    quotas = [customers // 10, *((customers + batch) // BATCHES for batch in range(BATCHES))]
    for stage, done in _advance(process, quotas):
        seen = {source: process.observe(*source) for source in sources}
        if stage > 0:
            with np.errstate(all="ignore"):  # What is not finite ends up among the warnings.
                for tally in tallies:
                    tally.add(stage - 1, seen[tally.measure.name, tally.measure.index])
        if progress is not None:
            progress(done, sum(quotas))
    with np.errstate(all="ignore"):
        estimates = [tally.estimate() for tally in tallies]
        return Run(estimates, [doubts(*pair, process, customers) for pair in zip(tallies, estimates, strict=True)])


def _advance(process: Process, quotas: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Meet each quota of customers in turn. After every chunk, yield the quota's number and the customers so far.

    Chunks are sized by the steps that a customer has taken so far, and never by the time taken, so runs repeat.
    """
    all_steps = all_customers = 1.0
    before = 0
    for stage, quota in enumerate(quotas):
        done = 0.0
        while done < quota:
            steps = min(math.ceil((quota - done) * all_steps / all_customers), process.chunk)
            arrived = max(process.advance(steps), steps / MOST_STEPS_A_CUSTOMER)
            all_steps, all_customers, done = all_steps + steps, all_customers + arrived, done + arrived
            yield stage, before + min(int(done), quota)
        before += quota
