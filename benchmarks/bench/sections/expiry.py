"""A million keys expire at once, while another is read."""

import time

from ..deadlines import DeadlineLoader
from ..markup import figure, table, times
from ..resp import VALUE, Connection
from ..rig import MILLION, PATIENCE, BenchError, Rig
from ..samples import Samples
from ..servers import INDEXES, REDIS, started

CASE = "1M keys"
PROBE_GAP_SECONDS = 0.00025
PROBES_FOR_EACH_COUNT = 10
MEASURES = ("gone_ms", "worst_ms")


def watch(connection: Connection, deadline: float) -> dict[str, float]:
    """Requests for the count are timed too, since a stall may fall on one of those."""
    worst, probes, held = 0.0, 0, 0
    while held != 1:
        time.sleep(PROBE_GAP_SECONDS)
        probes += 1
        start = time.time()
        if probes % PROBES_FOR_EACH_COUNT == 0:
            held = connection.keys_held()
        elif connection.call("GET", "lasting") != VALUE or start > deadline + PATIENCE:
            raise BenchError("the wrong keys are left")
        if (end := time.time()) >= deadline:
            worst = max(worst, end - start)
    return {"gone_ms": (time.time() - deadline) * 1000, "worst_ms": worst * 1000}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    with started(rig, REDIS, *INDEXES) as servers:
        loaders = {server: DeadlineLoader(server.resp, rig.scaled(MILLION)) for server in servers}
        for server in servers:
            with server.resumed():
                server.resp.call("SET", "lasting", VALUE)
        for server in rig.interleaved(servers):
            with server.resumed():
                result = watch(server.resp, loaders[server].load())
            samples.add(CASE, server.name, **result)
            rig.progress(f"{server.name}: gone in {result['gone_ms']:.0f} ms")
    return samples


def tables(samples: Samples) -> str:
    return table(
        ["", "Gone in, ms", "Worst GET, ms", "Gone, Redis = 1", "Worst, Redis = 1"],
        (
            [name, *(figure(samples.median(CASE, name, measure)) for measure in MEASURES)]
            + [
                "" if name == REDIS else times(samples.ratio(CASE, measure, name, REDIS))
                for measure in MEASURES
            ]
            for name in samples.cases[CASE]
        ),
    )
