"""Latency at a fixed rate: 70% of the most that Redis can do."""

from ..clients import load_and_suspend, race
from ..markup import figure, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, NATIVE, REDIS, Target, started, usual_port

SHARE_OF_MAXIMUM = 0.7

# Long enough that one hiccup of the machine is not a hundredth of the requests.
RUN_MS = 3000


def measure(rig: Rig) -> Samples:
    samples, maxima = Samples(), Samples()
    data = f"--keys {rig.scaled(MILLION)}"
    with started(rig, REDIS, FLOE) as servers:
        load_and_suspend(rig, servers, data)
        targets = [*map(usual_port, servers), Target(NATIVE, servers[1], "floe")]
        for pipeline in (1, 16):
            case, flags = f"GET, pipeline {pipeline}", f"{data} --pipeline {pipeline}"
            race(rig, maxima, case, targets[:1], flags)
            rate = round(SHARE_OF_MAXIMUM * maxima.median(case, REDIS, "ops_per_second"))
            case, flags = f"{case}, {rate:,} a second", f"{flags} --rate {rate}"
            race(rig, samples, case, targets, flags, RUN_MS)
    return samples


def tables(samples: Samples) -> str:
    return table(
        ["", "Server", "p50 µs", "p99 µs", "p99.9 µs", "Never sent", "p99, Redis = 1"],
        (
            [case if name == REDIS else "", name]
            + [figure(samples.median(case, name, measure)) for measure in ("p50", "p99", "p999")]
            + [f"{samples.median(case, name, 'unsent_share'):.1%}"]
            + ["" if name == REDIS else times(samples.ratio(case, "p99", name, REDIS))]
            for case in samples.cases
            for name in (REDIS, FLOE, NATIVE)
        ),
    )
