"""Two builds of floe-server side by side, to check a change against its parent."""

from pathlib import Path

from .clients import load_and_suspend, race
from .markup import figure, table, times
from .rig import MILLION, Rig
from .samples import Samples
from .servers import floe_binary, usual_port


def compare(rig: Rig, old_binary: Path, new_binary: Path, pipelines: list[int]) -> str:
    samples = Samples()
    data = f"--keys {rig.scaled(MILLION)}"
    with floe_binary(rig, "old", old_binary) as old, floe_binary(rig, "new", new_binary) as new:
        load_and_suspend(rig, [old, new], data)
        for workload in ("get", "set"):
            for pipeline in pipelines:
                case = f"{workload.upper()}, pipeline {pipeline}"
                flags = f"{data} --workload {workload} --pipeline {pipeline}"
                race(rig, samples, case, [usual_port(old), usual_port(new)], flags)

    def row(case: str) -> list[str]:
        ratios = samples.ratios(case, "cpu_us", "old", "new")
        return [
            case,
            figure(samples.median(case, "old", "cpu_us")),
            figure(samples.median(case, "new", "cpu_us")),
            times(samples.ratio(case, "cpu_us", "old", "new")),
            f"{times(min(ratios))} to {times(max(ratios))}",
        ]

    heading = ["Native port", "Old, CPU µs", "New, CPU µs", "New's speed", "Range of the runs"]
    return table(heading, map(row, samples.cases))
