"""The table of faults, and the decorator that adds one to it."""

from collections.abc import Callable
from dataclasses import dataclass

FAULTS = {}


@dataclass(frozen=True)
class Fault:
    name: str
    inflict: Callable
    topology: str | None  # The only one that it suits.
    needs_disks: bool


def fault(topology=None, needs_disks=False):
    def add(function):
        FAULTS[function.__name__] = Fault(function.__name__, function, topology, needs_disks)
        return function

    return add
