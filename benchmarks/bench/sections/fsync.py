"""SET with a log, beside Redis with its append-only file."""

from ..clients import load_and_suspend, race, speed
from ..markup import figure, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, floe, redis, usual_port

POLICIES = ("everysec", "always")
RATE = "ops_per_second"
DISTURBED = (
    "The table gives no ratio for `everysec`. Redis was slower with `everysec` than with\n"
    "`always`, although `everysec` asks less of the disk. Something other than the setting\n"
    "limited those runs, so a ratio could overstate Floe's lead.\n"
)


def measure(rig: Rig) -> Samples:
    samples = Samples()
    data = f"--keys {rig.scaled(MILLION)}"
    for policy in POLICIES:
        with (
            redis(rig, "--appendonly", "yes", "--appendfsync", policy) as rival,
            floe(rig, FLOE, "--data-dir", "data", "--fsync", policy) as server,
        ):
            load_and_suspend(rig, [rival, server], data)
            targets = [usual_port(rival), usual_port(server)]
            flags = f"{data} --workload set --pipeline 16"
            # Long enough for each run to hold a sync.
            race(rig, samples, policy, targets, flags, run_ms=1_200)
    return samples


def is_disturbed(samples: Samples) -> bool:
    return samples.median("everysec", REDIS, RATE) < samples.median("always", REDIS, RATE)


def row(samples: Samples, policy: str) -> list[str]:
    cells = [f"`{policy}`"]
    for name in (REDIS, FLOE):
        runs = samples.values(policy, name, RATE)
        cells.append(figure(samples.median(policy, name, RATE)))
        cells.append(f"{figure(min(runs))} to {figure(max(runs))}")
    if policy == "everysec" and is_disturbed(samples):
        return [*cells, "See below", "See below"]
    ratio = samples.ratio(policy, RATE, FLOE, REDIS)
    return [*cells, times(ratio), times(speed(samples, policy, FLOE))]


def tables(samples: Samples) -> str:
    heading = ["SET, pipeline 16", "Redis, ops/s", "Range of runs", "Floe, ops/s", "Range of runs"]
    text = table(
        [*heading, "Redis = 1", "Per CPU second"], (row(samples, policy) for policy in POLICIES)
    )
    return f"{text}\n{DISTURBED}" if is_disturbed(samples) else text
