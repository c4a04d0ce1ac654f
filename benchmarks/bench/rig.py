"""What every measurement needs: the programs, the cores and the scale."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]
MILLION = 1_000_000
MIB = 1 << 20

# The longest that any one step may take, in seconds.
PATIENCE = 300.0

Item = TypeVar("Item")


class BenchError(Exception):
    """A measurement cannot be made, or cannot be trusted."""


@dataclass
class Rig:
    programs: Path
    scratch: Path
    runs: int
    smoke: bool
    cores: list[int] = field(default_factory=lambda: sorted(os.sched_getaffinity(0)))
    started: float = field(default_factory=time.monotonic)

    @property
    def server_core(self) -> int:
        return self.cores[0]

    @property
    def client_core(self) -> int:
        return self.cores[-1]

    def run_length(self, milliseconds: int) -> str:
        """As flags of floe-bench. On a busy machine a very short time could pass with no work."""
        return "--ops 500" if self.smoke else f"--duration {milliseconds}ms"

    def scaled(self, count: int) -> int:
        return max(count // 100, 1) if self.smoke else count

    def pause(self, seconds: float) -> None:
        time.sleep(seconds / 20 if self.smoke else seconds)

    def interleaved(self, items: Sequence[Item], at_most: int | None = None) -> Iterator[Item]:
        """Each item once a run. The order rotates, so that none always goes first."""
        for run in range(min(self.runs, at_most or self.runs)):
            first = run % len(items)
            yield from [*items[first:], *items[:first]]

    def progress(self, text: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
        print(f"[{minutes}:{seconds:02}] {text}", file=sys.stderr, flush=True)


def on_cores(cores: Sequence[int], *command: object) -> list[str]:
    """The command, confined to those cores, and killed if this process dies."""
    listed = ",".join(map(str, cores))
    return ["setpriv", "--pdeathsig", "KILL", "taskset", "-c", listed, *map(str, command)]
