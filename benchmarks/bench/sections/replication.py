"""What a replica costs its primary, and how far it lags, beside Redis."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import quantiles

from ..clients import bench_command, load, race
from ..markup import figure, table, times
from ..rig import MILLION, PATIENCE, BenchError, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, Server, Target, floe, redis, start, usual_port

COST = "cost"
RATES = {"Idle": 0, "50,000 SETs a second": 50_000}
PROBES = 300


def with_replica(name: str) -> str:
    return f"{name}, with a replica"


@contextmanager
def replicated(rig: Rig, name: str, data: str) -> Iterator[Server]:
    """A loaded primary, whose replica runs on the client's core."""
    on_client_core = Rig(rig.programs, rig.scratch, rig.runs, rig.smoke, [rig.client_core])
    primary = redis(rig, "--repl-diskless-sync-delay", 0) if name == REDIS else floe(rig)
    with primary, start(on_client_core, name) as replica:
        replica.resp.call("REPLICAOF", "127.0.0.1", primary.ports["resp"])
        load(rig, primary, data)
        time_confirmation(primary)
        yield primary


def time_confirmation(primary: Server) -> float:
    """Seconds from the answer to a write until the replica has acknowledged it."""
    primary.resp.call("SET", "probe", "value")
    began = time.monotonic()
    if primary.resp.call("WAIT", 1, int(PATIENCE * 500)) != "1":
        raise BenchError(f"the replica of {primary.name} does not follow")
    return time.monotonic() - began


@contextmanager
def writing(rig: Rig, primary: Server, data: str, rate: int) -> Iterator[None]:
    flags = f"{data} --no-load --workload set --pipeline 16 --rate {rate} --duration 60s"
    command = bench_command(rig, usual_port(primary), flags)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as writer:
        try:
            rig.pause(0.2)
            yield
            if writer.poll() is not None:
                raise BenchError(f"the load on {primary.name} ended early")
        finally:
            writer.kill()


def measure_lag(rig: Rig, samples: Samples, primaries: list[Server], data: str) -> None:
    for case, rate in RATES.items():
        for primary in rig.interleaved(primaries):
            with primary.resumed(), ExitStack() as stack:
                time_confirmation(primary)
                if rate > 0:
                    stack.enter_context(writing(rig, primary, data, rig.scaled(rate)))
                lags = [time_confirmation(primary) * 1000 for _ in range(rig.scaled(PROBES))]
            cuts = quantiles(lags, n=100, method="inclusive")
            samples.add(case, primary.name, p50_ms=cuts[49], p99_ms=cuts[98])


def measure(rig: Rig) -> Samples:
    samples = Samples()
    data = f"--keys {rig.scaled(MILLION)}"
    with ExitStack() as stack:
        targets, primaries = [], []
        for name in REDIS, FLOE:
            alone = stack.enter_context(start(rig, name))
            load(rig, alone, data)
            primary = stack.enter_context(replicated(rig, name, data))
            targets += [usual_port(alone), Target(with_replica(name), primary, "resp")]
            primaries.append(primary)
        for target in targets:
            target.server.suspend()
        race(rig, samples, COST, targets, f"{data} --workload set --pipeline 16")
        measure_lag(rig, samples, primaries, data)
    return samples


def tables(samples: Samples) -> str:
    cost = table(
        ["The primary's CPU for a SET", "Alone, µs", "With a replica, µs", "Alone = 1"],
        (
            [name]
            + [figure(samples.median(COST, each, "cpu_us")) for each in (name, with_replica(name))]
            + [times(samples.ratio(COST, "cpu_us", with_replica(name), name))]
            for name in (REDIS, FLOE)
        ),
    )
    columns = [(name, cut) for name in (REDIS, FLOE) for cut in ("p50", "p99")]
    lag = table(
        ["Lag, ms", *(f"{name}, {cut}" for name, cut in columns)],
        (
            [case, *(figure(samples.median(case, name, f"{cut}_ms")) for name, cut in columns)]
            for case in RATES
        ),
    )
    return f"{cost}\n{lag}"
