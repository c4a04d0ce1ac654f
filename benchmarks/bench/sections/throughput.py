"""GET, SET and SET with a TTL at three depths of pipeline, on every server."""

from ..clients import load_and_suspend, race, speed
from ..markup import at_least, figure, ratio_chart, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, MEMCACHED, NATIVE, REDIS, SKIP_LIST, Target, started, usual_port

CONTENDERS = (FLOE, NATIVE, SKIP_LIST, MEMCACHED)
GOALS = {
    "GET": {1: 0.95, 16: 1.9, 64: 2.8},
    "SET": {1: 0.95, 16: 1.6, 64: 2.1},
    "SET with a TTL": {1: 0.95, 16: 1.6, 64: 2.1},
}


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
                for pipeline in GOALS[command]:
                    flags = f"{data} --workload {workload} --pipeline {pipeline}"
                    race(rig, samples, case_name(command, pipeline), targets, flags)
    return samples


def summary_row(samples: Samples, command: str, pipeline: int) -> list[str]:
    case = case_name(command, pipeline)
    ratios = samples.ratios(case, "cpu_us", REDIS, FLOE)
    skip_list = speed(samples, case, SKIP_LIST)
    return [
        case,
        at_least(speed(samples, case, FLOE), GOALS[command][pipeline]),
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        at_least(speed(samples, case, NATIVE), round(0.9 * GOALS[command][pipeline], 3)),
        at_least(skip_list, 1) if pipeline == 16 else times(skip_list),
        times(speed(samples, case, MEMCACHED)),
    ]


def tables(samples: Samples) -> str:
    summary = table(
        ["Redis = 1", FLOE, "Its runs", NATIVE, SKIP_LIST, MEMCACHED],
        (summary_row(samples, command, depth) for command in GOALS for depth in GOALS[command]),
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
    return f"{summary}\n<details><summary>The absolute figures</summary>\n\n{details}\n</details>\n"


def chart(samples: Samples) -> str:
    return ratio_chart(
        "Operations per second of server CPU, as a multiple of Redis's",
        {case: {name: speed(samples, case, name) for name in CONTENDERS} for case in samples.cases},
    )
