"""SET with a log, beside Redis with its append-only file."""

from ..clients import load_and_suspend, race, speed
from ..markup import at_least, figure, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, floe, redis, usual_port

GOALS = {"everysec": 1.3, "always": 1.0}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    data = f"--keys {rig.scaled(MILLION)}"
    for policy in GOALS:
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


def tables(samples: Samples) -> str:
    return table(
        ["SET, pipeline 16", "Redis, ops/s", "Floe, ops/s", "Redis = 1", "Per CPU second"],
        (
            [f"`{policy}`"]
            + [figure(samples.median(policy, name, "ops_per_second")) for name in (REDIS, FLOE)]
            + [at_least(samples.ratio(policy, "ops_per_second", FLOE, REDIS), goal)]
            + [times(speed(samples, policy, FLOE))]
            for policy, goal in GOALS.items()
        ),
    )
