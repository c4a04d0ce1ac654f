"""GET, SET and SET with a TTL at three depths of pipeline, on every server."""

from ..clients import load_and_suspend, race, speed
from ..markup import figure, ratio_chart, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, MEMCACHED, NATIVE, REDIS, SKIP_LIST, Target, started, usual_port

CONTENDERS = (FLOE, NATIVE, SKIP_LIST, MEMCACHED)
COMMANDS = ("GET", "SET", "SET with a TTL")
PIPELINES = (1, 16, 64)


def case_name(command: str, pipeline: int) -> str:
    return f"{command}, pipeline {pipeline}"


def measure(rig: Rig) -> Samples:
    samples = Samples()
    with started(rig, REDIS, FLOE, SKIP_LIST, MEMCACHED) as servers:
        targets = [*map(usual_port, servers), Target(NATIVE, servers[1], "floe")]
        for ttl, commands in (("", ["GET", "SET"]), ("--ttl 1h", ["SET with a TTL"])):
            data = f"--keys {rig.scaled(MILLION)} {ttl}"
            load_and_suspend(rig, servers, data)
            for command in commands:
                workload = "get" if command == "GET" else "set"
                for pipeline in PIPELINES:
                    flags = f"{data} --workload {workload} --pipeline {pipeline}"
                    race(rig, samples, case_name(command, pipeline), targets, flags)
    return samples


def summary_row(samples: Samples, command: str, pipeline: int) -> list[str]:
    case = case_name(command, pipeline)
    ratios = samples.ratios(case, "cpu_us", REDIS, FLOE)
    floe, *others = (times(speed(samples, case, name)) for name in CONTENDERS)
    return [case, floe, f"{min(ratios):.2f} to {max(ratios):.2f}", *others]


def tables(samples: Samples) -> str:
    summary = table(
        ["Redis = 1", FLOE, "Range of runs", NATIVE, SKIP_LIST, MEMCACHED],
        (summary_row(samples, command, depth) for command in COMMANDS for depth in PIPELINES),
    )
    measures = ("ops_per_second", "cpu_us", "client_cpu_us", "p50", "p99", "p999")
    details = table(
        ["", "Server", "Ops/s", "CPU µs", "Client's CPU µs", "p50 µs", "p99 µs", "p99.9 µs"],
        (
            [case if name == REDIS else "", name]
            + [figure(samples.median(case, name, measure)) for measure in measures]
            for case in samples.cases
            for name in (REDIS, *CONTENDERS)
        ),
    )
    return f"{summary}\n<details><summary>The absolute numbers</summary>\n\n{details}\n</details>\n"


def chart(samples: Samples) -> str:
    return ratio_chart(
        "Operations per second of server CPU, as a multiple of Redis's",
        {case: {name: speed(samples, case, name) for name in CONTENDERS} for case in samples.cases},
    )
