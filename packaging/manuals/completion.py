"""A program's completion for bash and for zsh."""

import re
import shlex
from collections.abc import Iterator

from programs import Flag, Program


def bash_value(flag: Flag) -> str:
    if flag.choices:
        return f"words='{' '.join(flag.choices)}'"
    return {"FILE": "paths=-f", "DIR": "paths=-d"}.get(flag.value, "words=")


def bash_cases(program: Program) -> Iterator[str]:
    """Arms that match "COMMAND:PREVIOUS_WORD", the most specific first."""
    scopes = [(command.name, command.help.flags) for command in program.commands]
    for scope, flags in [*scopes, ("*", program.help.flags)]:
        for flag in flags:
            if flag.value:
                yield f"{scope}:{flag.name}) {bash_value(flag)} ;;"
    for command in program.commands:
        own = "".join(f" {flag.name}" for flag in command.help.flags)
        paths = "; [[ $current == -* ]] || paths=-f" if command.takes_file else ""
        yield f"{command.name}:*) words+='{own}'{paths} ;;"
    yield f"*) words+='{''.join(f' {command.name}' for command in program.commands)}' ;;"


def bash_completion(program: Program) -> str:
    function = "_" + program.name.replace("-", "_")
    commands = " ".join(command.name for command in program.commands)
    cases = "\n    ".join(bash_cases(program))
    return f"""\
# bash completion for {program.name}, generated from its tables of options and commands.
{function}() {{
  local current=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}}
  local commands=' {commands} ' command='' paths='' word
  local words='{' '.join(flag.name for flag in program.help.flags)}'

  # bash splits --flag=value into three words.
  if [[ $current == = ]]; then
    current=
  elif [[ $previous == = ]]; then
    previous=${{COMP_WORDS[COMP_CWORD - 2]}}
  fi
  for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
    [[ -z $command && $commands == *" $word "* ]] && command=$word
  done

  case $command:$previous in
    {cases}
  esac
  if [[ $paths ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen "$paths" -- "$current")
  else
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
  fi
}}
complete -F {function} {program.name}
"""


def zsh_flag(flag: Flag) -> str:
    meaning = re.sub(r"([][\\:])", r"\\\1", flag.meaning)
    if not flag.value:
        return shlex.quote(f"{flag.name}[{meaning}]")
    action = {"FILE": "_files", "DIR": "_files -/"}.get(flag.value, " ")
    if flag.choices:
        action = f"({' '.join(flag.choices)})"
    label = flag.value.replace(":", r"\:")
    return shlex.quote(f"{flag.name}=[{meaning}]:{label}:{action}")


def zsh_commands(program: Program) -> Iterator[str]:
    yield "local curcontext=$curcontext state state_descr line"
    yield "local -A opt_args"
    yield "local -a commands=("
    for command in program.commands:
        yield "  " + shlex.quote(f"{command.name}:{command.summary}")
    yield ")"
    yield "_arguments -C $flags '1: :->command' '*:: :->operands' && return"
    yield "case $state:$words[1] in"
    yield "  command:*) _describe command commands ;;"
    for command in program.commands:
        own = " ".join(map(zsh_flag, command.help.flags))
        operands = "_files" if command.takes_file else " "
        yield f"  operands:{command.name}) _arguments $flags {own} '*:operand:{operands}' ;;"
    yield "esac"


def zsh_completion(program: Program) -> str:
    lines = [
        f"#compdef {program.name}",
        "# Generated from the program's tables of options and commands.",
        "local -a flags=(",
        *(f"  {zsh_flag(flag)}" for flag in program.help.flags),
        ")",
        *(zsh_commands(program) if program.commands else ["_arguments $flags"]),
    ]
    return "\n".join(lines) + "\n"
