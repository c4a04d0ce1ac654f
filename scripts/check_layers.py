"""Usage: check_layers.py FILE...

Fails if a C++ file includes a header from a layer that its own layer may not use. The paths are
relative to the root of the checkout.
"""

import re
import sys
from pathlib import Path

# Each layer may include itself, the layers named here, and all that those may include.
BUILDS_ON: dict[str, list[str]] = {
    "common": [],
    "proto": ["common"],
    "v1": [],  # The code that protoc generates.
    "transport": ["common"],
    "client": ["transport", "proto", "v1"],
    "tools/shared": ["client"],
    "tools/cli": ["tools/shared"],
    "tools/bench": ["tools/shared"],
    "storage": ["common"],
    "server/base": ["storage", "transport"],
    "server/runtime": ["server/base"],
    "server/services": ["server/runtime", "proto", "v1"],
    "server/protocols": ["server/services"],
    "server/app": ["server/protocols"],
    "packaging/manuals": ["server/app", "tools/cli", "tools/bench"],
}
MAY_INCLUDE_ANYTHING = ("tests/", "benchmarks/")
INCLUDE = re.compile(r'\s*#\s*include\s*(?:"([^"]+)"|<(floe/[^>]+)>)')


def layer_of(path: str) -> str | None:
    if ".." in Path(path).parts:
        return None
    return next((layer for layer in BUILDS_ON if path.startswith(layer + "/")), None)


def visible_from(layer: str) -> set[str]:
    return {layer}.union(*map(visible_from, BUILDS_ON[layer]))


def faults_in(path: str) -> list[str]:
    layer = layer_of(path)
    if layer is None:
        return [f"{path}: this file is in no layer; see {Path(__file__).name}"]
    faults = []
    for number, line in enumerate(Path(path).read_text().splitlines(), start=1):
        if found := INCLUDE.match(line):
            header = found[1] or found[2]
            if layer_of(header.removeprefix("floe/")) not in visible_from(layer):
                faults.append(f"{path}:{number}: {layer} may not include {header}")
    return faults


def main() -> int:
    paths = [path for path in sys.argv[1:] if not path.startswith(MAY_INCLUDE_ANYTHING)]
    faults = [fault for path in paths for fault in faults_in(path)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
