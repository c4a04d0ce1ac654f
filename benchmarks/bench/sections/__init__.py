"""The sections of docs/benchmarks.md, in its order."""

from collections.abc import Callable
from dataclasses import dataclass

from ..rig import Rig
from ..samples import Samples
from . import (
    checkpoint,
    cliffs,
    crosscheck,
    due,
    edited_values,
    edits,
    expiry,
    fragmentation,
    fsync,
    hit_ratio,
    idle,
    imports,
    latency,
    levelling,
    memory,
    replication,
    restart,
    round_trip,
    scripts,
    structures,
    throughput,
)


@dataclass(frozen=True)
class Section:
    measure: Callable[[Rig], Samples]
    tables: Callable[[Samples], str]
    chart: Callable[[Samples], str] | None = None


SECTIONS = {
    "throughput": Section(throughput.measure, throughput.tables, throughput.chart),
    "crosscheck": Section(crosscheck.measure, crosscheck.tables),
    "scripts": Section(scripts.measure, scripts.tables),
    "latency": Section(latency.measure, latency.tables),
    "round-trip": Section(round_trip.measure, round_trip.tables),
    "cliffs": Section(cliffs.measure, cliffs.tables, cliffs.chart),
    "edits": Section(edits.measure, edits.tables),
    "edited-values": Section(edited_values.measure, edited_values.tables),
    "memory": Section(memory.measure, memory.tables),
    "fragmentation": Section(fragmentation.measure, fragmentation.tables),
    "levelling": Section(levelling.measure, levelling.tables),
    "hit-ratio": Section(hit_ratio.measure, hit_ratio.tables),
    "expiry": Section(expiry.measure, expiry.tables),
    "due": Section(due.measure, due.tables),
    "import": Section(imports.measure, imports.tables),
    "idle": Section(idle.measure, idle.tables),
    "fsync": Section(fsync.measure, fsync.tables),
    "checkpoint": Section(checkpoint.measure, checkpoint.tables),
    "restart": Section(restart.measure, restart.tables),
    "replication": Section(replication.measure, replication.tables),
    "structures": Section(structures.measure, structures.tables),
}
