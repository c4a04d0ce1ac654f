"""The options and commands of Floe's programs, as describe.cpp prints them."""

import json
from dataclasses import dataclass
from typing import Any


@dataclass
class Row:
    name: str  # An option with several names has commas between them.
    operands: str
    meaning: str


@dataclass
class Section:
    """A paragraph, or a table under an optional heading."""

    kind: str  # "paragraph", "options", "commands" or "definitions".
    text: str
    rows: list[Row]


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
    sections: list[Section]

    @property
    def flags(self) -> list[Flag]:
        return [
            Flag(name, row.operands, row.meaning)
            for section in self.sections
            if section.kind == "options"
            for row in section.rows
            for name in row.name.split(",")
        ]


@dataclass
class Command:
    name: str
    operands: str
    summary: str
    help: Help

    @property
    def takes_file(self) -> bool:
        return "FILE" in self.operands


@dataclass
class Program:
    name: str
    version: str
    help: Help
    commands: list[Command]


def read_help(page: dict[str, Any]) -> Help:
    sections = [
        Section(section["kind"], section["text"], [Row(**row) for row in section["rows"]])
        for section in page["sections"]
    ]
    return Help(page["usage"], sections)


def read_command(command: dict[str, Any]) -> Command:
    page = read_help(command["help"])
    return Command(command["name"], command["operands"], command["summary"], page)


def read_program(program: dict[str, Any]) -> Program:
    commands = [read_command(command) for command in program["commands"]]
    return Program(program["name"], program["version"], read_help(program["help"]), commands)


def read_programs(description: str) -> list[Program]:
    return [read_program(program) for program in json.loads(description)]
