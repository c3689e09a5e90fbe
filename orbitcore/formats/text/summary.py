"""The versioned JSON file that says what a folder of products holds."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from orbitcore._errors import FormatError, InputError
from orbitcore._version import VERSION
from orbitcore.formats.text.output import SUMMARY, write_text
from orbitcore.measurements.source import OUTSIDE


def stamp(version: int) -> dict[str, Any]:
    """The first keys of a summary: the version of its format, and the release that wrote it."""
    return {"format_version": version, "orbitcore": VERSION}


def summary_json(summary: Mapping[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    strict = json.loads(json.dumps(summary), parse_constant=lambda _: None)
    try:
        return msgspec.json.format(json.dumps(strict), indent=1) + "\n"
    except msgspec.DecodeError:  # a file's name is not UTF-8
        return json.dumps(strict, indent=1) + "\n"


def write_summary(folder: Path, summary: Mapping[str, Any], name: str = SUMMARY) -> None:
    """Write the summary of a folder."""
    write_text(folder / name, summary_json(summary))


def read_summary(path: Path, product: str, key: str, version: int) -> dict[str, Any]:
    """Read the summary of a `product`, which is known by its `key`, up to a format `version`."""
    if not path.is_file():
        raise InputError(f"{path.parent} holds no finished {product}: {path.name} is missing")
    try:
        summary = json.loads(path.read_bytes())
    except ValueError as error:
        raise FormatError(str(path), f"not valid JSON: {error}") from None
    if not isinstance(summary, dict) or not {"format_version", key} <= summary.keys():
        raise FormatError(str(path), f"this is not the summary of a {product}")
    if summary["format_version"] not in range(1, version + 1):
        raise FormatError(str(path), f"format {summary['format_version']} needs a later orbitcore")
    return summary


def ranges_in_span(summary: Mapping[str, Any]) -> int:
    """Of a solution or a campaign. Release 0.1.0 stored only the number read."""
    return int(
        summary.get("ranges_in_span", summary["ranges"] - summary["left_out"].get(OUTSIDE, 0))
    )
