"""Click commands from annotated functions.

Typer does the same, but takes half as long to start as a week takes to solve.
"""

import re
from collections.abc import Callable, Sequence
from inspect import Parameter, signature
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import click


class Option:
    """Annotates a parameter as an option. Its flags are by default made of the parameter's name.

    A list may be repeated, a tuple takes several values, and a `bool` without flags gets both
    ``--name`` and ``--no-name``. `check` sees the value before the command runs.
    """

    def __init__(
        self,
        *flags: str,
        help: str,
        metavar: str | None = None,
        check: Callable[[Any], object] | None = None,
    ) -> None:
        self.flags, self.help, self.metavar, self.check = flags, help, metavar, check


class Argument(Option):
    """Annotates a parameter as an argument. A list takes all that are left."""


class _Whole(click.types.IntParamType):
    """Takes ``7.0`` too, which a script may give to one command as a count and to another not."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        value = re.sub(r"\.0+$", "", str(value))
        return super().convert(value, param, ctx)


_TYPES: dict[Any, Any] = {Path: click.Path(path_type=Path, readable=False), int: _Whole()}


class _Command(click.Command):
    arguments: Sequence[tuple[str, str]] = ()  # each one's name and help

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.arguments:
            with formatter.section("Arguments"):
                formatter.write_dl(self.arguments)
        super().format_options(ctx, formatter)


def command_of(name: str, function: Callable[..., None]) -> click.Command:
    """A parameter named ``context`` gets Click's, and all others are `Option` or `Argument`."""
    given, text = dict(signature(function).parameters), function.__doc__ or ""
    callback = click.pass_context(function) if given.pop("context", None) else function
    marks = {key: each.annotation.__metadata__[0] for key, each in given.items()}
    params = [_parameter(each, marks[key]) for key, each in given.items()]
    short = text.partition("\n\n")[0]
    command = _Command(name, callback=callback, params=params, help=text, short_help=short)
    command.arguments = [
        (key.upper(), mark.help + "  [required]" * (given[key].default is Parameter.empty))
        for key, mark in marks.items()
        if isinstance(mark, Argument)
    ]
    return command


def _parameter(given: Parameter, mark: Option) -> click.Parameter:
    kind, required = get_args(given.annotation)[0], given.default is Parameter.empty
    if get_origin(kind) in (Union, UnionType):
        (kind,) = (each for each in get_args(kind) if each is not NoneType)
    many = get_origin(kind) is list
    kind = get_args(kind)[0] if many else get_args(kind) or kind

    def finish(_: click.Context, __: click.Parameter, value: Any) -> Any:
        value = list(value) or None if many else value
        if mark.check and value:
            mark.check(value)
        return value

    settings: dict[str, Any] = {"required": required, "callback": finish, "metavar": mark.metavar}
    if not (required or many):
        settings["default"] = given.default
    if kind is not bool:
        settings["type"] = _TYPES.get(kind, kind)
    if isinstance(mark, Argument):
        return click.Argument([given.name], nargs=-1 if many else 1, **settings)
    word = given.name.replace("_", "-")
    flags = mark.flags or [f"--{word}/--no-{word}" if kind is bool else f"--{word}"]
    if kind is bool:
        settings["is_flag"] = True
    shown = not required and given.default is not False and given.default not in (None, "")
    names = [given.name, *flags]
    return click.Option(names, help=mark.help, multiple=many, show_default=shown, **settings)
