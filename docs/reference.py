"""Write docs/api.md from the docstrings, and tests/public_interface.txt from the signatures."""

import dataclasses
import inspect
import re
import sys
import textwrap
from functools import cached_property
from pathlib import Path

import orbitcore
from orbitcore.cli.app import build_app

ROOT = Path(__file__).parents[1]
HEAD = """# API reference

`import orbitcore as oc`. What this page lists is public, and all else is internal. A time is ISO
text in UTC, a `datetime` or an astropy `Time`. A file is a path or an open file. Numbers are in SI
unless their name has a unit. A class shown without arguments is a result: functions return it, and
its constructor is internal. The examples read real files from the folder `data`.
`python docs/reference.py` writes this page from the docstrings.
"""
# What users only pass from one of our functions to another. Nothing of its inside is promised.
OPAQUE = {"Eliminated", "EopSeries", "Files", "GravityField", "Marker"}
# Classes that users make themselves. The others are results, whose constructors are internal.
CONSTRUCTED = {
    *("CustomForce", "EarthModel", "Ephemeris", "Forces", "FreeNetwork", "GeocenterSeries"),
    *("NormalEquations", "Orbit", "Parameter", "RangeCorrection", "Satellite", "State", "Tle"),
    *("Linearisation", "Measurements", "ObservationSource"),
}
# Classes whose other members serve the package alone.
ONLY = {
    "Constraint": ("parameters", "design", "values", "sigma"),
    "EarthModel": (),
    "Ephemeris": (),
    "Epoch": ("iso", "mjd_utc", "to_astropy"),
    "NormalEquations": (
        *("parameters", "apriori", "matrix", "vector", "square_sum", "observations"),
        *("from_rows", "indices", "relinearised", "scaled", "solve", "stack"),
    ),
    "ObservationSource": ("screen", "parameters", "measurements", "columns", "exclude"),
    "Parameter": ("kind", "object", "term", "start_mjd", "end_mjd", "qualifier", "mjd"),
    "Stations": ("codes", "position"),
}
_SECTION = re.compile(
    r"^(Args|Attributes|Returns|Yields|Raises|Example):\n((?:(?: {4}.*)?(?:\n|$))+)", re.MULTILINE
)


def public():
    """The exported names by label, then any class that they return or hold and `oc` lacks."""
    found = {
        f"oc.{name}": getattr(orbitcore, name) for name in sorted(orbitcore.__all__, key=str.lower)
    }
    queue = list(found.values())
    while queue:
        for result in _results(queue.pop(0)):
            if result not in found.values() and result.__name__ not in OPAQUE:
                found[result.__name__] = result
                queue.append(result)
    return found


def _results(item):
    if inspect.isclass(item):
        notes = [x for k, x in inspect.get_annotations(item).items() if _promised(item, k)]
        notes += [returned(member) for member in members(item).values()]
    else:
        notes = [returned(item)]
    scope = vars(sys.modules[item.__module__])
    classes = [scope.get(word) for word in re.findall(r"\w+", " ".join(map(str, notes)))]
    return [c for c in classes if inspect.isclass(c) and c.__module__.startswith("orbitcore")]


def function(member):
    return next(
        (getattr(member, a) for a in ("fget", "func", "__func__") if hasattr(member, a)), member
    )


def returned(member):
    return getattr(function(member), "__annotations__", {}).get("return", "")


def _promised(cls, name):
    return not name.startswith("_") and name in ONLY.get(cls.__name__, (name,))


def members(cls):
    """Public methods and properties, also those inherited from classes of ours."""
    kinds = (property, cached_property, classmethod, staticmethod)
    return {
        name: member
        for base in reversed(cls.__mro__)
        if base.__module__.startswith("orbitcore")
        for name, member in vars(base).items()
        if _promised(cls, name) and (inspect.isfunction(member) or isinstance(member, kinds))
    }


def fields(cls):
    if dataclasses.is_dataclass(cls):
        names = [each.name for each in dataclasses.fields(cls)]
    else:
        names = getattr(cls, "__struct_fields__", ())
    return [name for name in names if _promised(cls, name)]


def signature(item):
    """Without annotations, which name internal types. Empty for what users do not call."""
    if isinstance(item, property | cached_property):
        return ""
    if inspect.isclass(item) and item.__name__ not in CONSTRUCTED:
        return ""
    parameters = []
    for each in inspect.signature(function(item)).parameters.values():
        if each.name not in ("self", "cls"):
            plain = each.default is each.empty or "<" not in repr(each.default)
            default = each.default if plain else ...
            parameters.append(each.replace(annotation=each.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def docstring(item):
    return inspect.cleandoc(function(item).__doc__ or "")


def markdown(item):
    """A Google-style docstring, with its sections as lists and its example as a code block."""

    def as_list(match):
        body = textwrap.dedent(match[2]).strip()
        if match[1] == "Example":
            return f"```pycon\n{body}\n```\n\n"
        if match[1] in ("Returns", "Yields"):
            return f"{match[1]}: {' '.join(body.split())}\n\n"
        entries = [" ".join(each.split()).partition(": ") for each in re.split(r"\n(?=\S)", body)]
        lead = "Raises " if match[1] == "Raises" else ""
        return "".join(f"- {lead}`{name}`: {text}\n" for name, _, text in entries) + "\n"

    return _SECTION.sub(as_list, docstring(item).replace("``", "`")).strip()


def api_page():
    parts, items = [HEAD], public()
    parts.append(", ".join(f"[{k}](#{k.replace('.', '').lower()})" for k in items) + "\n")
    for label, item in items.items():
        call = signature(item)
        parts.append(
            f"## {label}\n\n" + (f"`{label}{call}`\n\n" if call else "") + markdown(item) + "\n"
        )
        for name, member in members(item).items() if inspect.isclass(item) else ():
            parts.append(f"**`.{name}{signature(member)}`** {markdown(member)}".rstrip() + "\n")
    return "\n".join(parts)


def interface():
    """One line for each public name, member and command-line option."""
    lines = []
    bare = set((ROOT / "tests/released/0.1.0.txt").read_text(encoding="utf-8").splitlines())
    for label, item in public().items():
        lines.append(label + signature(item))
        if inspect.isclass(item):
            if item.__name__ in bare:  # a released line keeps its spelling
                lines.append(label := item.__name__)
            lines += [f"{label}.{name}" for name in fields(item)]
            lines += [f"{label}.{name}{signature(each)}" for name, each in members(item).items()]
    lines += [f"files: {key}" for key in file_keywords()]
    for name, command in commands().items():
        lines += [f"{name} {'/'.join(each.opts)}" for each in command.params]
        lines += [f"{name} {flag}" for each in command.params for flag in each.secondary_opts]
        lines += [f"required: {name} {each.opts[0]}" for each in command.params if each.required]
    return "\n".join(lines) + "\n"


def file_keywords():
    """What ``**files`` stands for."""
    return list(inspect.get_annotations(sys.modules[orbitcore.solve.__module__].Files))


def commands(name="orbitcore", command=None):
    """Every command by the words that call it."""
    command = command or build_app()
    found = {name: command}
    for word, each in getattr(command, "commands", {}).items():
        found |= commands(f"{name} {word}", each)
    return found


if __name__ == "__main__":
    (ROOT / "docs" / "api.md").write_text(api_page(), encoding="utf-8")
    (ROOT / "tests" / "public_interface.txt").write_text(interface(), encoding="utf-8")
