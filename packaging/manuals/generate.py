"""Usage: generate.py DIRECTORY PROGRAM...

Writes each program's manual page and completions under DIRECTORY, in man/, bash/ and zsh/.
"""

import sys
from pathlib import Path

from completion import bash_completion, zsh_completion
from man_page import man_page
from program_help import read_program


def generate(directory: Path, executable: Path) -> None:
    program = read_program(executable)
    files = {
        directory / "man" / f"{program.name}.1": man_page(program),
        directory / "bash" / program.name: bash_completion(program),
        directory / "zsh" / f"_{program.name}": zsh_completion(program),
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


if __name__ == "__main__":
    for argument in sys.argv[2:]:
        generate(Path(sys.argv[1]), Path(argument))
