"""Saves each section's results, and puts their tables between the markers of the manual."""

import json
import os
import platform
import re
from datetime import date
from pathlib import Path

from .clients import output_of
from .rig import ROOT, BenchError, Rig
from .samples import Samples
from .sections import SECTIONS

RESULTS = ROOT / "benchmarks" / "results"


def describe(rig: Rig) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    redis = re.search(r"v=(\S+)", output_of(["redis-server", "--version"]))
    kernel = re.match(r"\d+\.\d+", platform.release())
    return (
        f"{'Smoke test, not a measurement' if rig.smoke else 'Measured'} on {date.today()}: "
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"Linux {kernel[0] if kernel else '?'}, Redis {redis[1] if redis else '?'}."
    )


def save(results: Path, name: str, rig: Rig, samples: Samples) -> None:
    results.mkdir(parents=True, exist_ok=True)
    # One line a case keeps the file short, and its changes readable.
    cases = ",\n".join(
        f"  {json.dumps(case)}: {json.dumps(contenders)}"
        for case, contenders in samples.cases.items()
    )
    text = f'{{"conditions": {json.dumps(describe(rig))}, "cases": {{\n{cases}\n}}}}\n'
    (results / f"{name}.json").write_text(text)


def render(page: Path, results: Path, name: str) -> str:
    """The section's Markdown. Writes its chart too, if it has one."""
    saved = json.loads((results / f"{name}.json").read_text())
    samples = Samples(saved["cases"])
    section = SECTIONS[name]
    text = section.tables(samples)
    if section.chart:
        charts = page.with_suffix("")
        charts.mkdir(exist_ok=True)
        (charts / f"{name}.svg").write_text(section.chart(samples))
        text = f"![Speed as a multiple of Redis's]({charts.name}/{name}.svg)\n\n{text}"
    return text


def machine(results: Path) -> str:
    """When and where the sections were measured: one sentence, unless they differ in that."""
    sections_of: dict[str, list[str]] = {}
    for name in SECTIONS:
        # A section that is not in `results` keeps its published tables.
        directory = results if (results / f"{name}.json").exists() else RESULTS
        if (file := directory / f"{name}.json").exists():
            conditions = json.loads(file.read_text())["conditions"]
            sections_of.setdefault(conditions, []).append(f"`{name}`")
    if len(sections_of) == 1:
        return f"{next(iter(sections_of))}\n"
    return "".join(f"- {text} ({', '.join(names)})\n" for text, names in sections_of.items())


def between_markers(page: str, name: str, text: str) -> str:
    opening, closing = f"<!-- begin {name} -->\n", f"<!-- end {name} -->"
    before, opened, rest = page.partition(opening)
    _, closed, after = rest.partition(closing)
    if not opened or not closed:
        raise BenchError(f"the page lacks the markers {opening.strip()} and {closing}")
    return f"{before}{opening}\n{text}\n{closing}{after}"


def update_page(page: Path, results: Path) -> None:
    text = between_markers(page.read_text(), "machine", machine(results))
    for name in SECTIONS:
        if (results / f"{name}.json").exists():
            text = between_markers(text, name, render(page, results, name))
    page.write_text(text)
