"""Plants the bugs of bugs.py in a scratch copy, one at a time; the scheduler must catch each."""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from bugs import BUGS

ROOT = Path(__file__).resolve().parents[3]
SCRATCH = ROOT / "build-mutants"
SOURCE = SCRATCH / "source"
BUILD = SCRATCH / "build"

# The soak gives each scenario more than this.
SEARCH = ["--seeds", "100000", "--stop-seeds", "30", "--pair-seeds", "50000"]


def planted(bug):
    """The bug's file with the bug in it. Layout, comments and nearby edits do not matter."""
    text = (ROOT / bug.file).read_text()
    pattern = r"\s*(?://.*\s*)*".join(map(re.escape, bug.correct.split()))
    changed, places = re.subn(pattern, lambda _: bug.wrong, text)
    if places != 1:
        sys.exit(f"{bug.name}: its code is in {bug.file} {places} times, not once; update bugs.py")
    return changed


def copy_checkout():
    """Leaves unchanged files alone, so that the next run compiles little."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        original, copy = ROOT / name, SOURCE / name
        if not original.is_file() or (copy.exists() and copy.read_bytes() == original.read_bytes()):
            continue
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(original.read_bytes())


def quietly(*command):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        sys.exit(result.stdout)


def search(scenario):
    """Builds the scratch copy and runs one scenario. Returns the exit status and the report."""
    jobs = str(len(os.sched_getaffinity(0)))
    quietly("cmake", "--build", BUILD, "--parallel", jobs, "--target", "schedules")
    command = [BUILD / "tests/bin/schedules", "--scenario", scenario, *SEARCH]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    return result.returncode, result.stdout + result.stderr


def is_caught(bug):
    copy = SOURCE / bug.file
    copy.write_text(planted(bug))
    try:
        _, report = search(bug.scenario)
    finally:
        copy.write_bytes((ROOT / bug.file).read_bytes())

    # Missing a coverage goal also fails the run, but is not a catch.
    seed = re.search(r"Replay with: .* --first-seed (\d+) (\S+)", report)
    if not seed:
        print(f"{bug.name}: NOT CAUGHT by {bug.scenario}\n{report}", flush=True)
        return False
    fault = re.search(r"(?:VIOLATION|Sanitizer|error|invariant): (.*?)(: | on address|\n)", report)
    stopped = {"--stop-seeds": ", with a thread stopped", "--pair-seeds": ", with two stopped"}.get(
        seed[2], ""
    )
    print(f"{bug.name}: caught at seed {seed[1]}{stopped}: {fault[1] if fault else 'crash'}",
          flush=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only check that each still applies")
    parser.add_argument("names", nargs="*", help="the bugs to plant; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {bug.name for bug in BUGS}:
        parser.error(f"no such bug: {', '.join(sorted(unknown))}")
    bugs = [bug for bug in BUGS if bug.name in arguments.names or not arguments.names]

    for bug in bugs:
        planted(bug)
    if arguments.check:
        print(f"All {len(bugs)} bugs apply.")
        return

    copy_checkout()
    quietly("cmake", "-S", SOURCE, "-B", BUILD, "-G", "Ninja", "-DCMAKE_CXX_COMPILER=clang++-19",
            "-DFLOE_SANITIZER=address")
    for scenario in sorted({bug.scenario for bug in bugs}):
        status, report = search(scenario)
        if status != 0:
            sys.exit(f"{scenario} fails with no bug planted\n{report}")
    missed = [bug.name for bug in bugs if not is_caught(bug)]
    if missed:
        sys.exit(f"Not caught: {', '.join(missed)}")
    print(f"All {len(bugs)} bugs were caught.")


if __name__ == "__main__":
    main()
