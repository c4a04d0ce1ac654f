"""The data structures by themselves, through floe-microbench."""

import json

from ..clients import output_of
from ..markup import figure, table, times
from ..rig import PATIENCE, Rig, on_cores
from ..samples import Samples

THREADS = ("1", "2", "8")
FAMILIES = {
    "map": {
        "btree-batched": "B+tree, batched",
        "btree": "B+tree",
        "skiplist-batched": "Skip list, batched",
        "skiplist": "Skip list",
        "tbb": "oneTBB",
        "libcds-hp": "libcds, hazard pointers",
        "libcds-rcu": "libcds, RCU",
        "locked": "Locked `std::map`",
    },
    "priority": {"cbpq": "CBPQ", "tbb": "oneTBB", "locked": "Locked heap"},
    "fifo": {"floe": "Floe's queue", "libcds": "libcds", "locked": "Locked deque"},
}
MIXES = {
    "map": ("read-only", "10% updates", "30% updates", "60-20-20"),
    "priority": ("insert", "delete-min", "both"),
    "fifo": ("push and pop",),
}
ORDERED_RIVALS = ("tbb", "libcds-hp", "libcds-rcu", "locked")


def measure(rig: Rig) -> Samples:
    command = on_cores(
        rig.cores,
        *(rig.programs / "floe-microbench", "--benchmark_format=json"),
        *(f"--benchmark_repetitions={rig.runs}", "--benchmark_enable_random_interleaving=true"),
        *(["--smoke"] if rig.smoke else []),
    )
    samples = Samples()
    for run in json.loads(output_of(command, PATIENCE * rig.runs))["benchmarks"]:
        if run["run_type"] == "iteration":
            family, mix, structure, threads = run["name"].split("/")[:4]
            millions = round(run["items_per_second"] / 1e6, 4)
            samples.add(f"{family}/{mix}/{threads}", structure, millions=millions)
    return samples


def ratios(samples: Samples) -> str:
    def rate(mix: str, threads: str, structure: str = "btree-batched") -> float:
        return samples.median(f"map/{mix}/{threads}", structure, "millions")

    def lead(mix: str, structure: str) -> list[str]:
        best = {count: max(rate(mix, count, name) for name in ORDERED_RIVALS) for count in THREADS}
        return [times(rate(mix, count, structure) / best[count]) for count in THREADS]

    def scaling(mix: str) -> list[str]:
        return ["", times(rate(mix, "2") / rate(mix, "1")), ""]

    over_map = rate("read-only", "1") / rate("read-only", "1", "unlocked")
    return table(
        ["The B+tree", "1 thread", "2 threads", "8 threads"],
        [
            ["Batched lookups ÷ a `std::map` with no lock", times(over_map), "", ""],
            ["Batched lookups ÷ the best rival", *lead("read-only", "btree-batched")],
            ["60-20-20, batched ÷ the best rival", *lead("60-20-20", "btree-batched")],
            ["60-20-20, one at a time ÷ the best rival", *lead("60-20-20", "btree")],
            ["Batched lookups ÷ one thread", *scaling("read-only")],
            ["60-20-20, batched ÷ one thread", *scaling("60-20-20")],
        ],
    )


def rates(samples: Samples, family: str) -> str:
    names = FAMILIES[family]
    return table(
        ["Millions a second", "Threads", *names.values()],
        (
            [mix.capitalize() if count == THREADS[0] else "", count]
            + [figure(samples.median(f"{family}/{mix}/{count}", key, "millions")) for key in names]
            for mix in MIXES[family]
            for count in THREADS
        ),
    )


def tables(samples: Samples) -> str:
    return "\n".join([ratios(samples), *(rates(samples, family) for family in FAMILIES)])
