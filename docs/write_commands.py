"""Writes commands.md from the commands' own help, so that the two cannot differ."""

import re
from collections import defaultdict
from pathlib import Path

import typer

from daemon.cli.app import app

PAGE = Path(__file__).with_name("commands.md")
_HEAD = """\
<!-- `make reference` writes this page from the help texts in daemon/cli. Edit those. -->

# Commands

This page lists every command and option. `slotprice COMMAND --help` prints the same text, and
`slotprice --version` prints the version. A mistake in a command or in a file that it reads ends the
command with a message and exit status 2.
"""
# Several commands share each of these groups, so it is listed once. An option names its group.
_SHARED = {
    "--broker": "Connecting as a buyer",
    "--token-file": "Connecting as the operator",
    "--time-column": "Reading a log",
}
# Every `admin` command has these too, so they are listed once, with its options for connecting.
_OF_EVERY_ADMIN_COMMAND = "--json", "--timeout"


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


def _text(help_text):
    return re.sub(r"(?<![`\w])--[a-z0-9-]+", r"`\g<0>`", " ".join(help_text.split()))


def _spelling(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = ", ".join(parameter.opts + parameter.secondary_opts)
    if parameter.is_flag:
        return flags
    choices = getattr(parameter.type_descriptor.annotation, "__members__", {}).values()
    return f"{flags} {parameter.metavar or '|'.join(choices) or 'N'}".replace("|", " or ")


def _row(parameter):
    words = [_text(parameter.help)]
    if parameter.required:
        words.append("Required.")
    elif parameter.default not in (None, "") and parameter.default is not False:
        words.append(f"Default: `{parameter.default}`.")
    if names := parameter.envvar:
        names = [names] if isinstance(names, str) else names
        words.append(f"Also `{'` or `'.join(names)}`.")
    return f"| `{_spelling(parameter)}` | {' '.join(words)} |"


def _table(parameters):
    return "\n".join(["| Option | Meaning |", "|---|---|", *map(_row, parameters)])


def page():
    parts, shared = [_HEAD.rstrip()], {}
    for name, command in commands(typer.main.get_command(app)):
        panels = defaultdict(list)
        for parameter in command.params:
            is_common = name.startswith("admin ") and parameter.opts[0] in _OF_EVERY_ADMIN_COMMAND
            panels["Connection" if is_common else parameter.rich_help_panel].append(parameter)
        own, links = [], []
        for panel, parameters in panels.items():
            flags = {parameter.opts[0] for parameter in parameters}
            title = panel and next((_SHARED[flag] for flag in _SHARED if flag in flags), None)
            if title and shared.setdefault(title, _table(parameters)) == _table(parameters):
                anchor = title.lower().replace(" ", "-")
                links.append(f"It also takes the options for [{title.lower()}](#{anchor}).")
            else:
                own += parameters
        parts += [f"## `{name}`", _text(command.help), *[_table(own)] * bool(own), *links]
    for title, table in shared.items():
        parts += [f"## {title}", table]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
