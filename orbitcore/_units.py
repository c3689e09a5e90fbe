"""Arguments that may carry a unit of their own. NumPy would drop it, and read km as m."""

import datetime as dt
import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeAlias, TypeVar

import numpy as np

from orbitcore._errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=type)
#: As astropy spells it, with ``""`` for a pure number; or one for each item of a sequence.
Unit: TypeAlias = str | tuple[str, ...]

#: Latitude, longitude and height.
PLACE = ("deg", "deg", "m")
#: For an argument that the function converts by itself.
OWN = "own"
# The unit that the end of a name states. A longer ending comes before those that it ends with.
_ENDINGS = {"m_s2": "m/s2", "m_s": "m/s", "m2_kg": "m2/kg", "per_day": "1/d", "days": "d"}
_ENDINGS |= {"mjd": "d", "hz": "Hz", "hpa": "hPa", "k": "K", "pct": "%", "w": "W"}
_ENDINGS |= {each: each for each in ("m", "m2", "km", "mm", "nm", "kg", "deg", "mas", "s", "ms")}
_SETTINGS = frozenset({type(None), bool, int, float, str})
_PLAIN: set[type] = {*_SETTINGS, type, np.float64, np.int64}


def never_has_unit(cls: T) -> T:
    """Mark a class, so that long lists of it are passed over at once."""
    _PLAIN.add(cls)
    return cls


def has_unit(value: Any) -> bool:
    """Whether a value, or any item of a list or a dictionary, carries a unit."""
    if type(value) in _PLAIN:
        return False
    if type(value) is np.ndarray:
        return bool(value.dtype.kind == "m")
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return not _PLAIN.issuperset(map(type, items)) and any(map(has_unit, items))
    if type(value).__module__.startswith("orbitcore."):
        return False
    if _is_duration(value) or hasattr(value, "magnitude"):
        return True
    return hasattr(getattr(value, "unit", None), "physical_type")


def _is_duration(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind == "m"
    return isinstance(value, dt.timedelta) or type(value).__name__ == "TimeDelta"


def as_si(value: Any, unit: Unit, name: str) -> Any:
    """A Quantity, Column or duration, or a collection that holds some, as plain numbers in `unit`.

    Anything without a unit comes back as it is.
    """
    if not has_unit(value):
        return value
    if isinstance(value, dict):
        return {key: as_si(item, unit, name) for key, item in value.items()}
    if isinstance(unit, tuple):
        if not (isinstance(value, list | tuple) and len(value) == len(unit)):
            raise InputError(f"{name} takes {len(unit)} values, in {', '.join(unit)}")
        return tuple(as_si(item, each, name) for item, each in zip(value, unit, strict=True))
    if isinstance(value, list | tuple):
        items = [as_si(item, unit, name) for item in value]
        return items if isinstance(value, list) else tuple(items)
    return _converted(value, unit, name)


def _converted(value: Any, unit: str, name: str) -> Any:
    from astropy import units

    if _is_duration(value):
        value = units.s * (value.sec if hasattr(value, "sec") else value / np.timedelta64(1, "s"))
    if not hasattr(value, "unit"):
        raise InputError(f"{name} has a unit that is not astropy's: give plain numbers in {unit}")
    try:
        numbers = units.Quantity(value).to_value(unit, units.temperature())
    except (ValueError, TypeError):
        wanted = unit or "a pure number"
        raise InputError(f"{name} is in {value.unit}, which does not convert to {wanted}") from None
    if np.any(mask := getattr(value, "mask", False)):
        numbers = np.where(mask, np.nan, getattr(numbers, "unmasked", numbers))
    return numbers if np.ndim(numbers) else float(numbers)


def plain(value: Any, name: str, unit: Unit | None = None) -> Any:
    """In `unit`, or else in the one that the name ends with. With neither, a unit is refused."""
    if unit == OWN or not has_unit(value):
        return value
    if unit is None:
        unit = next((x for end, x in _ENDINGS.items() if f"_{name}".endswith(f"_{end}")), None)
    if unit is None:
        raise InputError(f"{name} cannot carry a unit: give plain numbers, in SI where one applies")
    return as_si(value, unit, name)


def takes_units(**units: Unit) -> Callable[[F], F]:
    """Make each argument of a function, or of a class's constructor, `plain`.

    `units` has those of the arguments whose names state none.
    """

    def decorate(function: Any) -> Any:
        if isinstance(function, type):
            function.__init__ = decorate(function.__init__)  # type: ignore[misc]
            return function

        @wraps(function)
        def converting(*args: Any, **named: Any) -> Any:
            if has_unit(args):
                own = inspect.signature(function).parameters.values()
                names = [each.name for each in own if each.kind <= each.VAR_POSITIONAL]
                names += names[-1:] * len(args)
                args = tuple(plain(x, n, units.get(n)) for x, n in zip(args, names, strict=False))
            if has_unit(named):
                named = {n: plain(x, n, units.get(n)) for n, x in named.items()}
            return function(*args, **named)

        return converting

    return decorate


def plain_fields(struct: Any, **units: Unit) -> None:
    """The same for the fields of a frozen `msgspec.Struct`, from its ``__post_init__``."""
    for name in struct.__struct_fields__:
        if has_unit(value := getattr(struct, name)):
            from msgspec.structs import force_setattr

            value = plain(value, name, units.get(name))
            force_setattr(struct, name, _nested_tuples(value))


def _nested_tuples(value: Any) -> Any:
    is_sequence = isinstance(value, list | tuple | np.ndarray)
    return tuple(map(_nested_tuples, value)) if is_sequence else value


def plain_settings(value: Any, name: str = "", units: Mapping[str, Unit] = {}) -> Any:
    """Nested settings in the types that TOML has: without units, NumPy's types and paths."""
    if type(value) in _SETTINGS:
        return value
    if hasattr(value, "__struct_fields__"):
        value = {key: getattr(value, key) for key in value.__struct_fields__}
    if name in units:
        value = plain(value, name, units[name])
    if isinstance(value, Mapping):
        pairs = ((plain_settings(key), item) for key, item in value.items())
        return {key: plain_settings(item, str(key), units) for key, item in pairs}
    if isinstance(value, list | tuple):
        return [plain_settings(item, name, units) for item in value]
    value = plain(value, name)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.__fspath__() if hasattr(value, "__fspath__") else value
