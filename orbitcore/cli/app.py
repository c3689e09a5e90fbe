"""The ``orbitcore`` program: its commands, and how errors become exit codes."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from orbitcore._errors import InputError, OrbitcoreError
from orbitcore._own_process import take_over
from orbitcore._version import VERSION
from orbitcore.cli._signature import command_of
from orbitcore.formats.text.spared import sparing_inputs

COMMANDS = (
    "demo",
    "solve",
    "campaign",
    "frame",
    "validate",
    "normal-points",
    "fit",
    "propagate",
    "fetch",
    "inspect",
    "report",
    "combine",
    "geocenter",
    "doppler",
    "troposphere",
    "resolution",
)
_HELP = "Precise orbits of any satellite; stations, Earth orientation and geocenter from ranges."
_INTERRUPTED = 130  # as a shell reports it
_TAKES_SEVERAL = {"validate": "--orbit", "normal-points": "--orbit", "report": "--reference"}


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands]  # as given, and not by the alphabet

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(_INTERRUPTED)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def build_app(names: Sequence[str] = COMMANDS) -> click.Group:
    """These commands, or all. Each imports its work only when it runs."""
    app = _Program("orbitcore", help=_HELP)
    click.version_option(VERSION, message="orbitcore %(version)s", help="Show the version.")(app)
    for name in names:
        command = import_module(f"orbitcore.cli.{name.replace('-', '_')}").command
        app.add_command(command if isinstance(command, click.Group) else command_of(name, command))
    return app


def _repeated(words: list[str]) -> list[str]:
    """``--orbit a b``, as a shell expands a pattern, is ``--orbit a --orbit b``.

    That holds only if the command's own arguments came first, for else ``b`` may be one of them.
    """
    if len(words) < 2 or words[0] not in _TAKES_SEVERAL or words[1].startswith("-"):
        return words
    option, last, result = _TAKES_SEVERAL[words[0]], "", list[str]()
    for word in words:
        if word.startswith("-"):
            last = word
        elif last == option != result[-1]:
            result.append(option)
        result.append(word)
    return result


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits with 0 on success, 2 on bad input and 1 on a failed solution."""
    # NumPy is not loaded yet. Its threads would only spin on matrices as small as ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:  # else the process is a caller's
        take_over()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    names = words[:1] if words and words[0] in COMMANDS else COMMANDS
    with warnings.catch_warnings(), sparing_inputs():
        warnings.showwarning = _show_warning
        try:
            build_app(names)(_repeated(words), prog_name="orbitcore")
        except (OrbitcoreError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
