"""Whether the order or the number of keys slows `floe-cli import`."""

import random
import time
from pathlib import Path

from ..clients import cli_command, output_of
from ..markup import figure, table, times
from ..resp import VALUE
from ..rig import MILLION, BenchError, Rig
from ..samples import Samples
from ..servers import INDEXES, floe

MOST_RUNS = 3
SHUFFLED, FEW = "Shuffled", "100,000 shuffled"
ORDERS = ("Ascending", "Descending")


def write_files(rig: Rig) -> dict[str, tuple[Path, int]]:
    count = rig.scaled(MILLION)
    lines = [f'{{"key": "key:{number:012}", "value": "{VALUE}"}}\n' for number in range(count)]
    shuffled = random.Random(1).sample(lines, count)
    contents = {
        **dict(zip(ORDERS, (lines, lines[::-1]))),
        SHUFFLED: shuffled,
        FEW: shuffled[: count // 10],
    }
    files = {}
    for number, (order, content) in enumerate(contents.items()):
        path = rig.scratch / f"import-{number}.jsonl"
        path.write_text("".join(content))
        files[order] = (path, len(content))
    return files


def us_per_key(rig: Rig, name: str, cores: list[int], file: Path, keys: int) -> float:
    with floe(rig, name, cores=cores) as server:
        start = time.monotonic()
        output_of(cli_command(rig, server, "import", file))
        seconds = time.monotonic() - start
        if server.resp.keys_held() != keys:
            raise BenchError(f"{name} does not hold the keys that were imported")
    return seconds * 1e6 / keys


def measure(rig: Rig) -> Samples:
    samples = Samples()
    files = write_files(rig)
    for name, index in INDEXES.items():
        for placing, cores in {"all cores": rig.cores, "one core": [rig.server_core]}.items():
            case = f"`{index}`, {placing}"
            for order in rig.interleaved(list(files), MOST_RUNS):
                samples.add(case, order, us=us_per_key(rig, name, cores, *files[order]))
            rig.progress(case)
    for path, _ in files.values():
        path.unlink()
    return samples


def tables(samples: Samples) -> str:
    return table(
        ["", "1M shuffled, µs a key", *(f"{order} ÷ that" for order in ORDERS), f"That ÷ {FEW}"],
        (
            [case, figure(samples.median(case, SHUFFLED, "us"))]
            + [times(samples.ratio(case, "us", order, SHUFFLED)) for order in ORDERS]
            + [times(samples.ratio(case, "us", SHUFFLED, FEW))]
            for case in samples.cases
        ),
    )
