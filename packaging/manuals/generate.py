"""Usage: generate.py DIRECTORY DESCRIBE

Writes each program's manual page and completions under DIRECTORY, in man/, bash/ and zsh/.
DESCRIBE is the program that is built from describe.cpp.
"""

import subprocess
import sys
from pathlib import Path

from completion import bash_completion, zsh_completion
from man_page import man_page
from programs import Program, read_programs


def generate(directory: Path, program: Program) -> None:
    files = {
        directory / "man" / f"{program.name}.1": man_page(program),
        directory / "bash" / program.name: bash_completion(program),
        directory / "zsh" / f"_{program.name}": zsh_completion(program),
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


if __name__ == "__main__":
    for described in read_programs(subprocess.check_output([sys.argv[2]], text=True)):
        generate(Path(sys.argv[1]), described)
