"""The command line of `./dev chaos`: plans the rounds, runs them and reports."""

import argparse
import collections
import re
import shlex
import shutil
import sys
import tempfile
import time
from pathlib import Path
from random import Random, randrange

from harness import INDEXES, MIB, SANITIZED

from .cluster import time_of_day
from .disk import why_no_disks
from .faults import FAULTS
from .processes import exit_on_signals
from .rounds import Round
from .settings import LARGE_CAP_BYTES, SMALL_CAP_BYTES, Settings, server_has
from .topologies import TOPOLOGIES

EVICTIONS = ["none", "lru"]


def duration(text):
    if not (match := re.fullmatch(r"(\d+)([smh])", text)):
        raise argparse.ArgumentTypeError("give a duration such as 90s, 10m or 1h")
    return int(match[1]) * {"s": 1, "m": 60, "h": 3600}[match[2]]


def fault_names(text):
    if unknown := set(text.split(",")) - FAULTS.keys():
        raise argparse.ArgumentTypeError(f"no such fault: {', '.join(sorted(unknown))}")
    return text.split(",")


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="./dev chaos",
        description="Runs servers under load and faults. See docs/internals/chaos.md.",
        epilog=f"Faults: {', '.join(FAULTS)}",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("duration", nargs="?", type=duration, default="10m", help="of all rounds (default 10m)")
    add("--seed", type=int, default=randrange(10**6), help="decides the rounds and their faults")
    add("--round", type=int, help="run only this round")
    add("--sanitize", action="store_true", help="use the build with ASan and UBSan")
    add("--faults", type=fault_names, default=list(FAULTS), metavar="NAME,...", help="only these")
    add("--topology", choices=TOPOLOGIES)
    add("--index", choices=INDEXES)
    add("--eviction", choices=EVICTIONS)
    add("--cap", type=int, metavar="MIB", help="the servers' max-memory")
    arguments = parser.parse_args()
    if arguments.cap is not None and arguments.cap * MIB < SMALL_CAP_BYTES:
        parser.error(f"the least cap is {SMALL_CAP_BYTES // MIB} MiB")
    return arguments


def usable_faults(names):
    faults = [FAULTS[name] for name in names]
    if any(fault.needs_disks for fault in faults) and (reason := why_no_disks()):
        left_out = ", ".join(fault.name for fault in faults if fault.needs_disks)
        print(f"Leaving out {left_out}: {reason}.")
        return [fault for fault in faults if not fault.needs_disks]
    return faults


def suited(faults, topology):
    return [fault for fault in faults if fault.topology in (None, topology)]


def plan(arguments, faults):
    """The settings of each round. They go through every combination, in a seeded order."""
    random = Random(arguments.seed)
    topologies = [arguments.topology] if arguments.topology else TOPOLOGIES
    combinations = [
        (topology, index, eviction)
        for topology in topologies if suited(faults, topology)
        for index in ([arguments.index] if arguments.index else INDEXES)
        for eviction in ([arguments.eviction] if arguments.eviction else EVICTIONS)
    ]
    if not combinations:
        sys.exit("None of these faults can run.")
    random.shuffle(combinations)
    # The second differs most from the first, so that a short run has some of everything.
    combinations[1:] = sorted(
        combinations[1:], key=lambda other: len(set(other) & set(combinations[0]))
    )
    seconds = arguments.duration
    count = max(1, min(seconds // 30, len(combinations)), seconds // 110)
    for number in range(count):
        is_large = number % 5 == 4 and not SANITIZED
        usual_cap_bytes = LARGE_CAP_BYTES if is_large else SMALL_CAP_BYTES
        yield Settings(
            *combinations[number % len(combinations)],
            fsync=random.choice(["everysec", "everysec", "always"]),
            cap_bytes=arguments.cap * MIB if arguments.cap else usual_cap_bytes,
            min_replicas=random.randrange(2) * server_has("--min-replicas"),
            has_disks=any(fault.needs_disks for fault in faults),
        )


def report_failure(this_round, violations):
    counts = collections.Counter(violation.kind for violation in violations)
    for violation in violations:
        if count := counts.pop(violation.kind, None):
            when = f"{time_of_day(violation.time)}, {this_round.fault_at(violation.time)}"
            more = f" (and {count - 1} more)" if count > 1 else ""
            print(f"  FAILED ({when}) {violation.kind}: {violation.detail}{more}")


def replay_command(arguments, number):
    words = sys.argv[1:]
    for flag, value in ("--seed", arguments.seed), ("--round", number):
        if not any(word.partition("=")[0] == flag for word in words):
            words = [*words, flag, str(value)]
    return shlex.join(["./dev", "chaos", *words])


def main():
    arguments = parse_arguments()
    exit_on_signals()
    sys.stdout.reconfigure(line_buffering=True)
    # The relays share the interpreter with the workloads, and should not wait long for it.
    sys.setswitchinterval(0.001)
    faults = usable_faults(arguments.faults)
    rounds = list(enumerate(plan(arguments, faults), 1))
    seconds_each = arguments.duration / len(rounds)
    print(f"Seed {arguments.seed}: {len(rounds)} round(s) of {seconds_each:.0f} s")
    rounds = [each for each in rounds if arguments.round in (None, each[0])]
    if not rounds:
        sys.exit(f"There is no round {arguments.round}.")

    directory = Path(tempfile.mkdtemp(prefix="floe-chaos-"))
    deadline = time.monotonic()
    inflicted = collections.Counter()
    for number, settings in rounds:
        print(f"Round {number}: {settings}")
        deadline += seconds_each
        this_round = Round(
            f"{arguments.seed}/{number}", settings, suited(faults, settings.topology),
            directory / f"round-{number}",
        )
        is_clean = False
        try:
            violations = this_round.run(deadline)
            report_failure(this_round, violations)
            is_clean = not violations
        finally:
            if not is_clean:
                print(f"Logs: {this_round.directory}\nReplay: {replay_command(arguments, number)}")
        if not is_clean:
            return 1
        shutil.rmtree(this_round.directory)
        inflicted.update(name for _, name in this_round.inflicted)
        print(f"  {len(this_round.inflicted)} faults; {listed(this_round.history.counts)}")
    directory.rmdir()
    print(f"Clean after {inflicted.total()} faults: {listed(inflicted)}")
    return 0


def listed(counts):
    return ", ".join(f"{count:,} {what}" for what, count in sorted(counts.items()))


sys.exit(main())
