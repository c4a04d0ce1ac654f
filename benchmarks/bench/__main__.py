"""The command line of ./dev bench."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from shutil import copyfile

from . import publish
from .compare import compare
from .rig import ROOT, BenchError, Rig
from .sections import SECTIONS

PAGE = ROOT / "docs" / "benchmarks.md"


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./dev bench",
        description="Measures Floe beside its rivals, and updates docs/benchmarks.md.",
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"all, or some of: {', '.join(SECTIONS)}")
    add("--runs", type=positive, metavar="N", help="interleaved runs of each case (5)")
    add("--smoke", action="store_true", help="a tiny run, to test the harness; spares docs/")
    add("--output", type=Path, metavar="DIR", help="write the page and results here, not in docs/")
    add("--render", action="store_true", help="only rewrite the page from the saved results")
    add("--compare", type=Path, nargs=2, metavar=("OLD", "NEW"), help="two floe-server binaries")
    add("--pipelines", type=positive, nargs="+", default=[1, 16, 64], help="for --compare")
    add("--programs", type=Path, default=ROOT / "build" / "bin", metavar="DIR", help="(build/bin)")
    arguments = parser.parse_args()
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"'{name}' is not one of: {', '.join(SECTIONS)}")
    if arguments.sections and (arguments.compare or arguments.render):
        parser.error("--compare and --render take no sections")
    return arguments


def page_in(output: Path | None) -> Path:
    if output is None or output.resolve() == PAGE.parent:
        return PAGE
    output.mkdir(parents=True, exist_ok=True)
    return copyfile(PAGE, output / PAGE.name)


def results_of(page: Path) -> Path:
    return publish.RESULTS if page == PAGE else page.with_suffix("")


def measure(rig: Rig, names: list[str], page: Path) -> bool:
    """False if a section failed. The others still run."""
    results = results_of(page)
    succeeded = True
    for name in names:
        rig.progress(f"== {name}")
        try:
            publish.save(results, name, rig, SECTIONS[name].measure(rig))
        except (BenchError, OSError, subprocess.SubprocessError) as error:
            print(f"bench: {name} failed, and keeps its old results: {error}", file=sys.stderr)
            succeeded = False
            continue
        print(f"## {name}\n\n{publish.render(page, results, name)}", flush=True)
        publish.update_page(page, results)
    rig.progress(f"See {page}")
    return succeeded


def run(arguments: argparse.Namespace) -> bool:
    programs = arguments.programs.resolve()
    output = arguments.output or (programs.parent / "bench-smoke" if arguments.smoke else None)
    if arguments.render:
        page = page_in(output)
        publish.update_page(page, results_of(page))
        return True
    # Not in /tmp, which may be in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(prefix="bench-", dir=programs.parent) as scratch:
        runs = arguments.runs or (1 if arguments.smoke else 5)
        rig = Rig(programs, Path(scratch), runs, arguments.smoke)
        if len(rig.cores) < 2 and not rig.smoke:
            raise BenchError("the server and the client need a core each")
        os.sched_setaffinity(0, [rig.client_core])
        if arguments.compare:
            old, new = arguments.compare
            print(compare(rig, old.resolve(), new.resolve(), arguments.pipelines))
            return True
        return measure(rig, arguments.sections or list(SECTIONS), page_in(output))


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return 0 if run(parse_arguments()) else 1
    except (BenchError, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


sys.exit(main())
