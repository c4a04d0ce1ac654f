"""A program's manual page."""

import re

from programs import Program, Section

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


def roff_term(name: str, operands: str) -> str:
    return rf"\fB{roff(name)}\fR \fI{roff(operands)}\fR"


def render_section(section: Section) -> list[str]:
    if section.kind == "paragraph":
        return [".PP", *map(roff, section.text.splitlines())]
    heading = [f".SS {roff(section.text.removesuffix(':'))}"] if section.text else []
    rows = [
        f".TP\n{roff_term(row.name, row.operands)}\n{roff(row.meaning)}" for row in section.rows
    ]
    return heading + rows


def render_commands(program: Program) -> list[str]:
    lines = [".SH COMMANDS"] if program.commands else []
    for command in program.commands:
        lines.append(f".SS {roff(command.help.usage)}")
        for section in command.help.sections:
            lines += render_section(section)
    return lines


def man_page(program: Program) -> str:
    lines = [
        f'.TH {program.name.upper()} 1 "" "Floe {program.version}" "Floe Manual"',
        ".SH NAME",
        rf"{program.name} \- {SUMMARIES[program.name]}",
        ".SH SYNOPSIS",
        roff_term(*program.help.usage.split(" ", 1)),
        ".SH DESCRIPTION",
    ]
    for section in program.help.sections:
        if section.kind != "commands":  # render_commands() gives them in full.
            lines += render_section(section)
    lines += render_commands(program)
    if program.name in APPENDICES:
        lines.append(APPENDICES[program.name])
    others = (rf"\fB{roff(name)}\fR(1)" for name in SUMMARIES if name != program.name)
    lines += [".SH SEE ALSO", ", ".join(others)]

    # A heading starts a paragraph by itself.
    return re.sub(r"(?m)^(\.S[HS] .*\n)\.PP\n", r"\1", "\n".join(lines) + "\n")
