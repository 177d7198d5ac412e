"""The systems that can be simulated, as plain descriptions. The caller checks signs and stability."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from numeric.simulate.laws import Law

State = tuple[int, ...]


@dataclass(frozen=True)
class Queue:
    """A first-in, first-out queue.

    `servers=None` is infinitely many, and `capacity` counts those in service. A batch fills the free places, or with
    `whole` is refused unless all of it fits. `drop[n]` is the chance that a batch which finds n is refused, and its
    last entry holds for any larger n. Each waiting customer gives up at the rate `patience`.

    With `skip` the arrivals are thinned: after one that finds i < capacity, the next that is let through comes a
    count of law `skip[i]` interarrival times later. After one that finds the system full, the gap has the law
    `full_gap`, by default exponential with the mean interarrival time.
    """

    interarrival: Law
    service: Law
    batch: Law | None = None
    servers: int | None = 1
    capacity: int | None = None
    whole: bool = False
    drop: Sequence[float] | None = None
    patience: float | None = None
    skip: Sequence[Law] | None = None
    full_gap: Law | None = None


@dataclass(frozen=True)
class OnOff:
    """Sources that turn off at rate `alpha` and on at rate `beta`, and feed one first-in, first-out server.

    A source that is on sends Poisson packets, `spacing` apart on average.
    """

    sources: int
    alpha: float
    beta: float
    spacing: float
    service: Law | None = None
    capacity: int | None = None


@dataclass(frozen=True)
class Priority:
    """One server and Poisson classes, of which class 1 goes first. A preempted service resumes where it stopped."""

    rates: Sequence[float]
    services: Sequence[Law]
    preemptive: bool


@dataclass(frozen=True)
class Network:
    """A network of first-in, first-out nodes, with Poisson arrivals from `outside` and exponential servers.

    `routing[i][j]` is the chance of going from node i to node j, and the rest of the row leaves.
    """

    outside: Sequence[float]
    rates: Sequence[float]
    servers: Sequence[int]
    routing: Sequence[Sequence[float]]
    population: int = 0  # of a closed network, in which nobody comes or leaves


@dataclass(frozen=True)
class Station:
    """Poisson arrivals at servers whose `discipline` is fifo, lifo (which interrupts nobody) or ps.

    With a `population`, each of so many sources has the rate `lam` while its customer is not in the system.
    """

    lam: float
    service: Law
    servers: int | None
    capacity: int | None
    population: int | None
    discipline: str


@dataclass(frozen=True)
class Feedback:
    """M/M/1 in which a service is followed by another with chance `theta`.

    The repeat comes at once with `priority`, and otherwise from the back of the line.
    """

    lam: float
    mu: float
    theta: float
    priority: bool


@dataclass(frozen=True)
class Polling:
    """One server that visits queue i, then the central queue, then takes walk i, for i = 1 … N in turn.

    A visit to queue i is gated or `exhaustive`. One to the central queue is gated as that visit starts.
    """

    rates: Sequence[float]
    services: Sequence[Law]
    walks: Sequence[Law]
    exhaustive: bool
    central_rate: float = 0.0
    central_service: Law | None = None


@dataclass(frozen=True)
class Chain:
    """A continuous-time Markov chain. `moves(state)` lists (rate, next state), and is asked once for each state."""

    names: Sequence[str]
    start: State
    moves: Callable[[State], Sequence[tuple[float, State]]]
    servers: int | None = None  # how many of the coordinate `number` are in service


@dataclass(frozen=True)
class Restarted:
    """A chain that is run from its start again and again. Each of `views` is a coordinate and a time to look at it."""

    chain: Chain
    views: Mapping[str, tuple[int, float]]


@dataclass(frozen=True)
class Option:
    """A move from one state. `weight` is its rate; or its chance, if it comes `after` a time.

    `target` takes a size of each of the `counts`, and gives the next state, or None if nothing happens.
    """

    weight: float
    after: str
    counts: Sequence[Law]
    target: Callable[[tuple[int, ...]], State | None]
    name: str = ""  # under which its long-run rate is measured


@dataclass(frozen=True)
class Timed:
    """Rules with times of any law. A time runs while a move after it is open, and keeps its age while it is paused."""

    names: Sequence[str]
    start: State
    times: Mapping[str, Law]
    options: Callable[[State], Sequence[Option]]
    is_paused: Callable[[str, State], bool]
    flows: Sequence[str] = ()  # the names of moves
    views: Mapping[str, Callable[[State], float | None]] = field(default_factory=dict)  # None where one does not count
    servers: int | None = None


System = Restarted | Station | Timed | Queue | OnOff | Priority | Network | Feedback | Polling | Chain
