"""The record of one round: what clients did and saw, and what the faults allow or promise.

Keys come in groups. A group has one writer, which numbers its writes and gives all the group's keys
the same number at once. So a value that is read names the write that made it. Times are monotonic.
"""

import collections
import enum
import math
import threading
from dataclasses import dataclass, field

# Stands for a value whose bytes are not those of any write to its key.
GARBLED = -1


class Outcome(enum.Enum):
    REFUSED = "refused"
    UNKNOWN = "unknown"  # It may take effect at any later time, or never.
    ANSWERED = "answered"
    CONFIRMED = "confirmed"  # By every replica.


@dataclass(slots=True)
class Write:
    group: str
    number: int
    node: str
    start: float
    end: float = math.inf  # When it was answered or, if it was confirmed, when that was.
    outcome: Outcome = Outcome.UNKNOWN
    replaced: tuple | None = None  # As Read.numbers, if it was answered.


@dataclass(slots=True)
class Read:
    group: str
    node: str
    start: float
    end: float
    numbers: tuple  # One for each key; None if the key is absent.
    is_final: bool = False  # Made after the last write had reached every server.


@dataclass(slots=True)
class Event:
    version: int
    numbers: dict  # By the key's group and its place in that; None if the key went.
    time: float


@dataclass
class Watch:
    node: str
    first_version: int
    events: list = field(default_factory=list)


@dataclass
class Period:
    node: str | None  # None for all.
    start: float
    end: float = math.inf

    def covers(self, node, start, end):
        return self.node in (None, node) and start <= self.end and end >= self.start


@dataclass(frozen=True)
class Violation:
    kind: str
    detail: str
    time: float


class History:
    def __init__(self, evicts=False):
        self.evicts = evicts
        self.lifetimes = {}  # In seconds, for the groups whose keys expire.
        self.writes = []
        self.reads = []
        self.watches = []
        self.lapses = []  # Periods in which a server may have less than it confirmed.
        self.lossless = []  # Periods whose answered writes must all last.
        self.violations = []  # Those that were seen as they happened.
        self.counts = collections.Counter()
        self.counting = threading.Lock()

    def count(self, what, amount=1):
        with self.counting:
            self.counts[what] += amount
