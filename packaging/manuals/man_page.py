"""A program's manual page."""

import re

from program_help import Block, Program, lists_commands

SUMMARIES = {
    "floe-server": "an ordered in-memory key-value server",
    "floe-cli": "read and write the keys of a Floe server",
    "floe-bench": "put a Floe server under load and check its replies",
}

# What --help does not say.
APPENDICES = {
    "floe-server": r"""
.SH SIGNALS
SIGTERM and SIGINT stop the server.
SIGHUP reopens the log file and reloads the TLS files.
.SH EXIT STATUS
0 stopped by a signal, or a check passed; 1 could not start, or unhealthy; 2 wrong settings.
.SH FILES
.TP
.I /etc/floe/floe.toml
The settings that the packaged service, floe.service, passes to
.BR \-\-config .
""".strip()
}


def roff(text: str) -> str:
    for plain, escaped in [("\\", r"\e"), ("-", r"\-"), ("'", r"\(aq"), ('"', r"\(dq")]:
        text = text.replace(plain, escaped)
    return r"\&" + text


def roff_term(term: str) -> str:
    name, _, operands = term.partition(" ")
    return rf"\fB{roff(name)}\fR \fI{roff(operands)}\fR"


def render_rows(block: Block) -> list[str]:
    return [f".TP\n{roff_term(row.term)}\n{roff(row.meaning)}" for row in block.rows]


def render_block(block: Block) -> list[str]:
    prose = [roff(line) for line in block.lines]
    if block.rows and len(prose) == 1:
        return [f".SS {prose[0].removesuffix(':')}", *render_rows(block)]
    return [*([".PP", *prose] if prose else []), *render_rows(block)]


def render_commands(program: Program) -> list[str]:
    lines = [".SH COMMANDS"] if program.commands else []
    for command in program.commands:
        lines.append(f".SS {roff(command.help.usage)}")
        for block in command.help.blocks:
            lines += render_block(block)
    return lines


def man_page(program: Program) -> str:
    lines = [
        f'.TH {program.name.upper()} 1 "" "Floe {program.version}" "Floe Manual"',
        ".SH NAME",
        rf"{program.name} \- {SUMMARIES[program.name]}",
        ".SH SYNOPSIS",
        roff_term(program.help.usage),
        ".SH DESCRIPTION",
    ]
    for block in program.help.blocks:
        if not lists_commands(block):
            lines += render_block(block)
    lines += render_commands(program)
    if program.name in APPENDICES:
        lines.append(APPENDICES[program.name])
    others = (rf"\fB{roff(name)}\fR(1)" for name in SUMMARIES if name != program.name)
    lines += [".SH SEE ALSO", ", ".join(others)]

    # A heading starts a paragraph by itself.
    return re.sub(r"(?m)^(\.S[HS] .*\n)\.PP\n", r"\1", "\n".join(lines) + "\n")
