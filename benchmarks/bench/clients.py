"""Runs floe-bench and the other client programs."""

import json
import random
import subprocess
from collections.abc import Sequence
from typing import Any

from .rig import PATIENCE, BenchError, Rig, on_cores
from .samples import Samples
from .servers import REDIS, Server, Target, usual_port


def output_of(command: list[str], patience: float = PATIENCE) -> str:
    result = subprocess.run(command, capture_output=True, text=True, timeout=patience)
    if result.returncode != 0:
        raise BenchError(f"{' '.join(command)} failed: {result.stderr.strip()}")
    return result.stdout


def cli_command(rig: Rig, server: Server, *words: object) -> list[str]:
    program = rig.programs / "floe-cli"
    return on_cores([rig.client_core], program, "--port", server.ports["floe"], *words)


def bench_command(rig: Rig, target: Target, flags: str) -> list[str]:
    return on_cores(
        [rig.client_core],
        *(rig.programs / "floe-bench", "--json", "--protocol", target.protocol),
        *("--port", target.server.ports[target.protocol], "--server-pid", target.server.pid),
        *flags.split(),
    )


def floe_bench(rig: Rig, target: Target, flags: str) -> dict[str, Any]:
    """Its report. Any wrong reply is an error."""
    report: dict[str, Any] = json.loads(output_of(bench_command(rig, target, flags)))
    return report


def load(rig: Rig, server: Server, data: str, order: str = "shuffled") -> None:
    connections = 8 if order == "shuffled" else 1
    flags = f"{data} --ops 0 --load-order {order} --connections {connections}"
    floe_bench(rig, usual_port(server), flags)


def load_and_suspend(rig: Rig, servers: Sequence[Server], data: str) -> None:
    for server in servers:
        with server.resumed():
            load(rig, server, data)


def race(
    rig: Rig, samples: Samples, case: str, targets: Sequence[Target], flags: str, run_ms: int = 400
) -> None:
    """Interleaved runs of one workload on servers that are loaded and suspended."""
    for target in rig.interleaved(targets):
        # With one seed, each run would ask for the keys that the last left in the caches.
        timing = f"--no-load {rig.run_length(run_ms)} --seed {random.getrandbits(32)}"
        with target.server.resumed():
            report = floe_bench(rig, target, f"{flags} {timing}")
        if report["misses"] > 0 and report["settings"]["workload"] != "cluster14":
            raise BenchError(f"{target.name} has lost keys in: {case}")
        if report["ops"] == 0:
            raise BenchError(f"{target.name} answered nothing in: {case}")
        samples.add(
            case,
            target.name,
            ops_per_second=report["ops_per_second"],
            cpu_us=report["server_cpu_us_per_op"],
            client_cpu_us=report["client_cpu_us_per_op"],
            unsent_share=report["unsent"] / (report["unsent"] + report["ops"]),
            **report["latency_us"],
        )
    costs = (f"{name} {samples.median(case, name, 'cpu_us'):.2f}" for name in samples.cases[case])
    rig.progress(f"{case}: {'; '.join(costs)} us of CPU an operation")


def speed(samples: Samples, case: str, contender: str) -> float:
    """Operations per second of server CPU, as a multiple of Redis's."""
    return samples.ratio(case, "cpu_us", REDIS, contender)
