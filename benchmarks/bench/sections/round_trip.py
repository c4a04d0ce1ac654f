"""Requests without pipelining, with a worker and with none."""

from ..clients import load_and_suspend, race, speed
from ..markup import figure, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, NATIVE, REDIS, Target, floe, started, usual_port

INLINE = "Floe, `--workers 0`"
ALONE = "GET, one connection"
CROWDED = {"GET, 50 connections": "get", "SET, 50 connections": "set"}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    data = f"--keys {rig.scaled(MILLION)}"
    with started(rig, REDIS, FLOE) as (rival, usual), floe(rig, INLINE, workers=0) as inline:
        load_and_suspend(rig, [rival, usual, inline], data)
        pair = [usual_port(rival), usual_port(inline)]
        everyone = [*pair, usual_port(usual), Target(NATIVE, usual, "floe")]
        race(rig, samples, ALONE, everyone, f"{data} --connections 1")
        for case, workload in CROWDED.items():
            race(rig, samples, case, pair, f"{data} --workload {workload}")
    return samples


def tables(samples: Samples) -> str:
    alone = table(
        [ALONE, "p50 µs", "p99 µs", "p50, Redis = 1"],
        (
            [name, *(figure(samples.median(ALONE, name, measure)) for measure in ("p50", "p99"))]
            + ["" if name == REDIS else times(samples.ratio(ALONE, "p50", name, REDIS))]
            for name in (REDIS, FLOE, NATIVE, INLINE)
        ),
    )
    crowded = table(
        ["Pipeline 1", "Redis, CPU µs", f"{INLINE}, CPU µs", "Per CPU second"],
        (
            [case, *(figure(samples.median(case, name, "cpu_us")) for name in (REDIS, INLINE))]
            + [times(speed(samples, case, INLINE))]
            for case in CROWDED
        ),
    )
    return f"{alone}\n{crowded}"
