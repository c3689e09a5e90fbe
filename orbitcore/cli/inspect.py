"""``orbitcore inspect``."""

import json
from typing import Annotated, Any

from orbitcore.cli._signature import Argument, Option


def command(
    file: Annotated[str, Argument(help="Any file that orbitcore reads, compressed or not.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Recognise a file by its content, read it in full and summarise it."""
    from orbitcore.workflow.data.inspect import inspect

    summary = inspect(file)
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    width = max(map(len, summary))
    for key, value in summary.items():
        print(f"{key.replace('_', ' '):{width}}  {_plain(value)}")


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_plain(key)} ({_plain(item)})" for key, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    # Text from a file must not steer the terminal.
    return "none" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))
