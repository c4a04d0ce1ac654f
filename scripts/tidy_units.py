"""Usage: tidy_units.py BUILD_DIRECTORY SOURCE...

Prints the translation units that hold the sources, largest first: the unity file that a source is
compiled in, or else the source itself.
"""

import json
import re
import sys
from pathlib import Path


def sources_of(unit: Path) -> set[Path]:
    if unit.parent.name != "Unity":
        return {unit.resolve()}
    return {Path(name).resolve() for name in re.findall(r'#include "(.*)"', unit.read_text())}


def main() -> None:
    commands = json.loads(Path(sys.argv[1], "compile_commands.json").read_text())
    units = {Path(command["file"]): sources_of(Path(command["file"])) for command in commands}
    wanted = {Path(source).resolve() for source in sys.argv[2:]}
    for unit, sources in sorted(units.items(), key=lambda item: -len(item[1])):
        if sources & wanted:
            wanted -= sources
            print(unit)
    for source in sorted(wanted):
        print(source)


if __name__ == "__main__":
    main()
