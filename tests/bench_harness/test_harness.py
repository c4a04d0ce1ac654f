"""The harness of ./dev bench: it runs against the real programs, and reports truly."""

import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bench import markup, publish
from bench.rig import MIB, ROOT, BenchError
from bench.samples import Samples
from bench.sections import SECTIONS, fsync, levelling


def bench(*words):
    command = [sys.executable, "-B", "-m", "bench", "--programs", os.environ["FLOE_BIN_DIR"]]
    return subprocess.run([*command, *map(str, words)], capture_output=True, text=True)


def test_a_ratio_pairs_the_runs_of_one_round():
    samples = Samples()
    for rival, own in [(2, 1), (100, 50), (3, 30)]:
        samples.add("case", "rival", cost=rival)
        samples.add("case", "own", cost=own)
    assert samples.ratio("case", "cost", "rival", "own") == 2


def test_growing_memory_shows_in_the_second_half():
    samples = Samples()
    for step in range(levelling.STEPS):
        samples.add("load", "Floe", used_bytes=(20 + step) * MIB, peak_resident_bytes=40 * MIB)
    assert levelling.row(samples, "load", "Floe")[-2:] == ["24.0, 29.0", "40.0, 40.0"]


@pytest.mark.parametrize("redis_everysec, is_shown", [(200, True), (50, False)])
def test_no_ratio_rests_on_an_everysec_slower_than_always(redis_everysec, is_shown):
    samples = Samples()
    for policy, rate in {"everysec": redis_everysec, "always": 100}.items():
        samples.add(policy, "Redis", ops_per_second=rate, cpu_us=2)
        samples.add(policy, "Floe", ops_per_second=3 * rate, cpu_us=1)
    text = fsync.tables(samples)
    assert text.count("| 3.00x | 2.00x |") == (2 if is_shown else 1)
    assert (fsync.DISTURBED in text) != is_shown


def test_the_machine_is_stated_once_unless_the_sections_differ(tmp_path):
    for name in SECTIONS:
        (tmp_path / f"{name}.json").write_text('{"conditions": "Here."}')
    assert publish.machine(tmp_path) == "Here.\n"
    (tmp_path / "due.json").write_text('{"conditions": "There."}')
    here, there = publish.machine(tmp_path).splitlines()
    assert here.startswith("- Here. (`throughput`, ") and "`due`" not in here
    assert there == "- There. (`due`)"


def test_only_the_text_between_the_markers_changes():
    page = "Above\n<!-- begin a -->\nold\n<!-- end a -->\nBelow\n"
    assert publish.between_markers(page, "a", "new\n") == page.replace("old", "\nnew\n")
    with pytest.raises(BenchError, match="markers"):
        publish.between_markers(page.replace("end a", "end b"), "a", "new")


def test_the_manual_has_every_section_and_no_smoke_figures():
    page = (ROOT / "docs" / "benchmarks.md").read_text()
    assert all(f"<!-- begin {name} -->" in page for name in SECTIONS)
    assert "Smoke test" not in page


def test_a_chart_draws_bars_in_proportion():
    chart = ElementTree.fromstring(markup.ratio_chart("<&>", {"a": {"x": 1.0}, "b": {"x": 2.0}}))
    short, long = (int(bar.get("width")) for bar in chart.findall("{*}rect")[-2:])
    assert long == 2 * short


def test_comparing_two_builds():
    server = Path(os.environ["FLOE_BIN_DIR"]) / "floe-server"
    result = bench("--smoke", "--compare", server, server, "--pipelines", 16)
    assert result.returncode == 0, result.stderr
    assert "| GET, pipeline 16 |" in result.stdout and "| SET, pipeline 16 |" in result.stdout
    result = bench("--smoke", "--compare", server, "/bin/false")
    assert result.returncode == 1 and "new did not start" in result.stderr


def test_a_section_is_saved_and_can_be_rendered_again(tmp_path):
    result = bench("--smoke", "--runs", 2, "--output", tmp_path, "due")
    assert result.returncode == 0, result.stderr
    (case,) = json.loads((tmp_path / "benchmarks" / "due.json").read_text())["cases"].values()
    assert [len(measures["keys_ms"]) for measures in case.values()] == [2, 2]
    page = tmp_path / "benchmarks.md"
    written = page.read_text()
    assert "Smoke test" in written
    page.unlink()
    assert bench("--render", "--output", tmp_path).returncode == 0
    assert page.read_text() == written
