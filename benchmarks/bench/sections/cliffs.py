"""Loads that could undo an ordered store's lead."""

from dataclasses import dataclass

from ..clients import load_and_suspend, race, speed
from ..markup import figure, ratio_chart, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, started, usual_port


@dataclass(frozen=True)
class Shape:
    name: str
    flags: str = ""
    keys: int = MILLION
    pipeline: int = 16
    run_ms: int = 400

    def cases(self) -> dict[str, str]:
        """The further flags of each."""
        if "--workload" in self.flags:
            return {self.name: ""}
        return {f"{self.name}, GET": "--workload get", f"{self.name}, SET": "--workload set"}


SHAPES = (
    Shape("10M keys", keys=10 * MILLION),
    Shape("Random keys", "--key-style random"),
    Shape("100-byte keys, one prefix", "--key-size 100"),
    Shape("100-byte paths", "--key-size 100 --key-style paths"),
    Shape("One hot key", "--distribution hot"),
    *(Shape(f"Cluster {number}", f"--workload cluster{number}") for number in (14, 15, 22, 52)),
    Shape("16 KB values", "--value-size 16KiB", keys=20_000),
    # The client takes most of 0.4 s to fill its fifty buffers for the first time.
    Shape("1 MB values, pipeline 1", "--value-size 1MiB", 400, pipeline=1, run_ms=2000),
)


def measure(rig: Rig) -> Samples:
    samples = Samples()
    for shape in SHAPES:
        data = f"--keys {rig.scaled(shape.keys)} {shape.flags}"
        with started(rig, REDIS, FLOE) as servers:
            load_and_suspend(rig, servers, data)
            for case, workload in shape.cases().items():
                flags = f"{data} {workload} --pipeline {shape.pipeline}"
                targets = [usual_port(server) for server in servers]
                race(rig, samples, case, targets, flags, shape.run_ms)
    return samples


def tables(samples: Samples) -> str:
    return table(
        ["", "Redis, CPU µs", "Floe, CPU µs", "Per CPU second"],
        (
            [case, *(figure(samples.median(case, name, "cpu_us")) for name in (REDIS, FLOE))]
            + [times(speed(samples, case, FLOE))]
            for shape in SHAPES
            for case in shape.cases()
        ),
    )


def chart(samples: Samples) -> str:
    return ratio_chart(
        "Other loads: operations per second of server CPU, as a multiple of Redis's",
        {case: {FLOE: speed(samples, case, FLOE)} for case in samples.cases},
    )
