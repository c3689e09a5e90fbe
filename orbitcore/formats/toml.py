"""TOML settings, checked against a typed structure, with errors that say what to change."""

import difflib
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as schema

from orbitcore._errors import FormatError
from orbitcore._units import plain_settings
from orbitcore.formats.text.input import Source, Text, read_text

T = TypeVar("T")
_schema_of: Callable[[type], schema.Type] = cache(schema.type_info)

# What people type that TOML does not allow, and the cure.
_HINTS = (
    (r"[“”‘’„]", 'use plain quotation marks (")'),
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r'=.*"[^"]*\\', "write a path with / or in single quotes"),
    (r"=\s*(True|TRUE|False|FALSE|[Yy]es|[Nn]o|on|off)\s*(#|$)", "write true or false"),
    (r"=\s*\d+[./]\d+[./]\d+", "write a date as 2026-04-19"),
    (r"=\s*[-+]?(\.\d|\d+\.(\D|$))", "write a digit on both sides of the decimal point"),
    (r"=\s*[-+]?[\d.]+\s+[A-Za-z]", "write the number alone, without a unit"),
    (r"=\s*[A-Za-z/~.]", "put text in quotation marks"),
    (r"^\s*(;|//)", "begin a comment with #"),
    (r"^\s*[\w.-]+\s*:", "write key = value"),
)


def read_toml(source: Source, kind: type[T]) -> T:
    """Read a TOML file into a `msgspec.Struct`, or into a plain ``dict``."""
    text = read_text(source, allow_empty=True)
    return convert(_parse(text), kind, text)


def convert(values: Mapping[str, Any], kind: type[T], origin: str | Text = "settings") -> T:
    """Check nested tables against a structure. Errors name `origin` as their source."""
    text = origin if isinstance(origin, Text) else Text(origin)
    root, values = _schema_of(kind), plain_settings(values)
    for path, cause in _faults(values, root, (), root):
        raise text.error(_line_of(text, path), cause)
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$.")
        place = place.rstrip("`")
        line = _line_of(text, tuple(re.findall(r"[A-Za-z_]\w*", place)))
        raise text.error(line, f"{place}: {cause}" if place else cause) from None


def toml_text(settings: object) -> str:
    """A structure or a mapping as TOML, which has no way to say None: such keys are left out."""
    import tomli_w

    return tomli_w.dumps(_without_none(msgspec.to_builtins(settings, str_keys=True)))


def recognise(text: Text) -> bool:
    first = next((line for _, line in text.numbered() if not line.lstrip().startswith("#")), "")
    return re.match(r"\s*(\[\[?[\w.\" -]+\]\]?\s*(#|$)|[a-z_][\w.]*\s*=)", first) is not None


def summarise(text: Text) -> dict[str, Any]:
    values = _parse(text)
    return {"format": "TOML", "records": len(values), "keys": list(values)}


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value


def _parse(text: Text) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(text.lines) + "\n")
    except RecursionError:
        raise FormatError(text.name, "the TOML is nested too deeply") from None
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(text.lines)) if found else len(text.lines)
        line = text.lines[number - 1]
        hint = next((f": {cure}" for typed, cure in _HINTS if re.search(typed, line)), "")
        raise text.error(number, f"not valid TOML ({cause}){hint}") from None


_Path = tuple[str, ...]


def _options(kind: schema.Type) -> list[schema.Type]:
    if isinstance(kind, schema.Metadata):
        return _options(kind.type)
    if isinstance(kind, schema.UnionType):
        return [option for member in kind.types for option in _options(member)]
    return [kind]


def _faults(
    value: Any, kind: schema.Type, path: _Path, root: schema.Type
) -> Iterator[tuple[_Path, str]]:
    """Unknown keys and choices, which msgspec would refuse without a suggestion, and NaN."""
    if value is None or (isinstance(value, int | float) and value == value):
        return
    options = _options(kind)
    name = ".".join(path)
    if isinstance(value, float):
        yield path, f"{name} is not a number"
    structs = [option for option in options if isinstance(option, schema.StructType)]
    if isinstance(value, Mapping) and len(structs) == 1:
        fields = {field.encode_name: field.type for field in structs[0].fields}
        for key, item in value.items():
            if key in fields:
                yield from _faults(item, fields[key], (*path, key), root)
            elif key != structs[0].tag_field:
                yield (*path, str(key)), _unknown_key(str(key), list(fields), path, root)
    for option in options:
        if isinstance(value, Mapping) and isinstance(option, schema.DictType):
            for key, item in value.items():
                yield from _faults(item, option.value_type, (*path, str(key)), root)
        elif isinstance(value, list | tuple) and isinstance(option, schema.CollectionType):
            for item in value:
                yield from _faults(item, option.item_type, path, root)
    choices = [str(v) for o in options if isinstance(o, schema.LiteralType) for v in o.values]
    is_choice = choices and all(
        isinstance(o, schema.LiteralType | schema.NoneType) for o in options
    )
    if is_choice and isinstance(value, str) and value not in choices:
        yield path, f"{name} cannot be {value!r}{_suggest(value, choices)}"


def _suggest(word: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    close = close or [choice for choice in choices if choice.startswith(word.lower() + "_")]
    return f": did you mean {close[0]!r}?" if close else f": choose from {', '.join(choices)}"


def _unknown_key(key: str, known: list[str], path: _Path, root: schema.Type) -> str:
    cause = f"unknown key {key!r}" + (f" in [{'.'.join(path)}]" if path else "")
    for table in _tables_with(key, root, ()):
        place = f"under [{'.'.join(table)}]" if table else "at the top, before any [table]"
        return f"{cause}: it belongs {place}"
    return cause + _suggest(key, known)


def _tables_with(key: str, kind: schema.Type, path: _Path) -> Iterator[_Path]:
    for option in _options(kind):
        if isinstance(option, schema.StructType) and len(path) < 4:
            for field in option.fields:
                if field.encode_name == key:
                    yield path
                yield from _tables_with(key, field.type, (*path, field.encode_name))


def _line_of(text: Text, path: _Path) -> int | None:
    """The line that sets a key, if just one line can be it."""
    if not path:
        return None
    setting = re.compile(rf"(^|[\s.\[{{,\"]){re.escape(path[-1])}\"?\s*[=\]]")
    numbers = [n for n, line in text.numbered() if setting.search(line.partition("#")[0])]
    return numbers[0] if len(numbers) == 1 else None
