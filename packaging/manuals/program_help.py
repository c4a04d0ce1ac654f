"""Reads a program's --help, which it prints from its tables of options and commands."""

import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

# A term and its meaning. After a long flag the gap may shrink to one space, or to a line break.
SPACED_ROW = re.compile(r"  (\S.*?)  +(.*)")
TIGHT_ROW = re.compile(r"  (\S+(?: (?:[A-Z:.\[\]]+|\S+\|\S+)(?= |$))*) ?(.*)")
CONTINUATION = " " * 8


@dataclass
class Row:
    term: str
    meaning: str


@dataclass
class Block:
    """Lines of prose, or a table under an optional heading."""

    lines: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


@dataclass
class Flag:
    name: str
    value: str  # Empty for a switch.
    meaning: str

    @property
    def choices(self) -> list[str]:
        return self.value.split("|") if "|" in self.value else []


@dataclass
class Help:
    usage: str
    blocks: list[Block]

    @property
    def flags(self) -> list[Flag]:
        return [
            Flag(name, row.term.partition(" ")[2], row.meaning)
            for block in self.blocks
            for row in block.rows
            if row.term.startswith("-")
            for name in row.term.split()[0].split(",")
        ]

    @property
    def command_rows(self) -> list[Row]:
        return [row for block in self.blocks if lists_commands(block) for row in block.rows]


@dataclass
class Command:
    name: str
    summary: str
    help: Help

    @property
    def takes_file(self) -> bool:
        return "FILE" in self.help.usage


@dataclass
class Program:
    name: str
    version: str
    help: Help
    commands: list[Command]


def lists_commands(block: Block) -> bool:
    return bool(block.lines) and block.lines[0].startswith("Commands")


def parse_help(text: str) -> Help:
    usage = ""
    blocks = [Block()]
    for line in map(str.rstrip, text.splitlines()):
        if line.startswith("Usage: "):
            usage = line.removeprefix("Usage: ")
        elif not line:
            blocks.append(Block())
        elif line.startswith(CONTINUATION) and blocks[-1].rows:
            last = blocks[-1].rows[-1]
            last.meaning = f"{last.meaning} {line.strip()}".strip()
        elif row := SPACED_ROW.fullmatch(line) or TIGHT_ROW.fullmatch(line):
            blocks[-1].rows.append(Row(row[1], row[2]))
        else:
            blocks[-1].lines.append(line.strip())

    if not usage:
        raise ValueError(f"no Usage line in this help:\n{text}")
    return Help(usage, [block for block in blocks if block.lines or block.rows])


def read_program(path: Path) -> Program:
    def output(*arguments: str) -> str:
        return subprocess.check_output([str(path), *arguments], text=True)

    def read_command(row: Row) -> Command:
        name = row.term.split()[0]
        return Command(name, row.meaning, parse_help(output("help", name)))

    overview = parse_help(output("--help"))
    commands = [read_command(row) for row in overview.command_rows]
    return Program(path.name, output("--version").split()[-1], overview, commands)
