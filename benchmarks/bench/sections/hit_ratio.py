"""A cache that is too small for its keys, under a Zipf load."""

from ..clients import floe_bench
from ..markup import figure, mebibytes, table
from ..rig import MIB, MILLION, Rig
from ..samples import Samples
from ..servers import INDEXES, REDIS, Server, floe, redis, usual_port

CASE = "64 MiB"


def start_cache(rig: Rig, name: str) -> Server:
    limit = (4 if rig.smoke else 64) * MIB
    if name == REDIS:
        return redis(rig, "--maxmemory", limit, "--maxmemory-policy", "allkeys-lru")
    return floe(rig, name, "--max-memory", limit, "--eviction", "lru")


def measure(rig: Rig) -> Samples:
    samples = Samples()
    flags = f"--workload c --keys {5 * MILLION} --cache-aside --no-load --connections 4"
    for name in (REDIS, *INDEXES):
        with start_cache(rig, name) as server:
            for seed, reads in enumerate((4 * MILLION, 2 * MILLION)):
                run = f"{flags} --pipeline 64 --seed {seed} --ops {rig.scaled(reads)}"
                report = floe_bench(rig, usual_port(server), run)
            held, resident = server.resp.keys_held(), server.resident_bytes()
            samples.add(CASE, name, hit_ratio=report["hit_ratio"], keys=held, resident=resident)
        rig.progress(f"{name}: {report['hit_ratio']:.2%}")
    return samples


def tables(samples: Samples) -> str:
    ratios = {name: samples.median(CASE, name, "hit_ratio") for name in samples.cases[CASE]}
    return table(
        ["", "Keys held", "Resident MiB", "Hit ratio"],
        (
            [
                name,
                figure(samples.median(CASE, name, "keys")),
                mebibytes(samples.median(CASE, name, "resident")),
                f"{ratio:.2%}",
            ]
            for name, ratio in ratios.items()
        ),
    )
