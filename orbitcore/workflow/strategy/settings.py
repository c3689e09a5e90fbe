"""A strategy: the models, weights, datum and parameters of a solution. Presets are TOML files."""

import difflib
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, Literal, TypeAlias

import msgspec

from orbitcore._errors import InputError, warn
from orbitcore._units import PLACE, plain_settings
from orbitcore.dynamics.forces import Forces
from orbitcore.dynamics.satellites import catalogue
from orbitcore.earth.geodetic import site_position
from orbitcore.earth.model import Conventions
from orbitcore.estimation.editing import Weighting
from orbitcore.formats.text.input import Source, Text, read_text
from orbitcore.formats.toml import convert, read_toml
from orbitcore.measurements.doppler.settings import DopplerSettings
from orbitcore.measurements.laser.model import RangeSettings
from orbitcore.measurements.positions.source import PositionSettings
from orbitcore.workflow.strategy.groups import KINDS, Group, Kind

FORMAT_VERSION = 2
PRESETS = ("ilrs", "long-arc", "geocenter", "low-orbit", "dynamic", "reduced-dynamic", "gnss")
_DATUM_OF_VERSION_1 = {"stations": "core", "frame_sigma_m": 0.005, "seasonal": False}
_SIGMAS = {"sigma", "sigma_mas", "sigma_ms"}

#: A TOML file, or the same tables as nested dictionaries.
Config: TypeAlias = Source | Mapping[str, Any]


class EarthSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The ``[earth]`` table. A degree that is not given is each satellite's own."""

    gravity: Literal["recent", "egm2008", "egm96"] | None = None
    gravity_degree: int | None = None
    ocean_tide_degree: int | None = None
    solid_tides: bool = True
    pole_tides: bool = True
    atmospheric_tides: bool | None = None
    subdaily_eop: bool = True
    subdaily_model: Literal["iers2010", "desai_sibois"] = "iers2010"
    mean_tide_stations: bool = False


class DatumSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The ``[datum]`` table of a strategy; docs/strategy.md describes the keys."""

    stations: Literal["all", "core"] | tuple[str | int, ...] | None = "all"
    frame_sigma_m: float | None = None
    seasonal: bool = True
    constrain: bool = False
    reject_sigma: float = 3.0

    def __post_init__(self) -> None:
        if not (
            self.reject_sigma >= 1.0 and (self.frame_sigma_m is None or self.frame_sigma_m > 0)
        ):
            raise InputError("frame_sigma_m must be positive, and reject_sigma 1 or more")


class Strategy(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Everything that a TOML strategy can say; docs/strategy.md describes the keys.

    Once loaded it is complete, so its ``preset`` is ``none`` and it can be saved and used again.
    """

    format_version: int = FORMAT_VERSION
    preset: Literal[
        "ilrs", "long-arc", "geocenter", "low-orbit", "dynamic", "reduced-dynamic", "gnss", "none"
    ] = "none"
    description: str = ""
    days: float = 7.0
    max_iterations: int = 15
    conventions: Conventions = "iers2010"
    earth: EarthSettings = EarthSettings()
    forces: Forces = Forces()
    ranges: RangeSettings = RangeSettings()
    doppler: DopplerSettings = DopplerSettings()
    positions: PositionSettings = PositionSettings()
    weighting: Weighting = Weighting()
    datum: DatumSettings = DatumSettings()
    estimate: dict[str, Group | bool] = {}
    satellites: dict[str, dict[str, Any]] = {}
    sites: dict[str, tuple[float, float, float]] = {}

    def __post_init__(self) -> None:
        if not 1 <= self.format_version <= FORMAT_VERSION:
            raise InputError(
                f"format_version is {self.format_version}, and this orbitcore reads up to "
                f"{FORMAT_VERSION}: upgrade it"
            )
        if self.max_iterations < 1:
            raise InputError("max_iterations must be 1 or more")
        for place in self.sites.values():
            site_position(*place)

    def groups(self) -> dict[str, Group]:
        """The groups that are estimated, by label, each with its kind filled in."""
        tables = {label: Group() if g is True else g for label, g in self.estimate.items()}
        return {
            label: msgspec.structs.replace(group, kind=group.kind or label)
            for label, group in tables.items()
            if group
        }

    def arcs(self, start_mjd: float, end_mjd: float) -> list[tuple[float, float]]:
        """A span cut into the intervals that each have a state of their own."""
        state = next((each for each in self.groups().values() if each.kind == "state"), Group())
        return state.intervals(start_mjd, end_mjd)


def load_strategy(
    preset: str | None = None,
    config: Config | None = None,
    kinds: Mapping[str, Kind] = KINDS,
    default: str = "ilrs",
) -> Strategy:
    """A preset with a user's changes, checked.

    Args:
        preset: By default the one that the changes name, or else `default`.
        config: The changes. Tables merge key by key, and ``NAME = false`` under ``[estimate]``
            drops a group.
        kinds: The kinds of parameter that exist.
        default: The preset if neither names one.
    """
    origin = Text("the strategy")
    if config is not None and not isinstance(config, Mapping):
        origin = read_text(config, allow_empty=True)
        config = read_toml(origin, dict)
    changes = plain_settings(config or {}, units={"sites": PLACE, "mass_history": "kg"})
    named = changes.pop("preset", preset or default)
    if preset not in (None, named):
        raise origin.error(None, f"it builds on the preset {named!r}, but {preset!r} was asked for")
    base = _preset(named)
    if changes.get("format_version") == 1:  # saved with the defaults that it had then
        base = _merged(base, {"datum": _DATUM_OF_VERSION_1})
    strategy = convert(_merged(base, changes), Strategy, origin)
    try:
        _check(strategy, kinds, base.get("estimate", {}))
    except InputError as error:
        raise origin.error(None, str(error)) from None
    if strategy.estimate.get("state") is False:
        warn(
            "state = false does not hold the orbit: it is still estimated, as one arc over the "
            "whole span. To test a fixed orbit against ranges, use `orbitcore validate`"
        )
    return msgspec.structs.replace(
        strategy, format_version=FORMAT_VERSION, estimate={**strategy.groups()}
    )


def _preset(name: str) -> dict[str, Any]:
    if name == "none":
        return {}
    if name not in PRESETS:
        raise InputError(f"there is no preset {name!r}: choose from {', '.join(PRESETS)}")
    text = (
        files("orbitcore.workflow.strategy.presets")
        .joinpath(f"{name}.toml")
        .read_text(encoding="utf-8")
    )
    return tomllib.loads(text)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    # A prior in one unit replaces the preset's in any other.
    merged = {k: v for k, v in base.items() if not (k in _SIGMAS and _SIGMAS & changes.keys())}
    for key, value in changes.items():
        old = merged.get(key)
        if isinstance(old, Mapping) and (isinstance(value, Mapping) or value is True):
            value = _merged(old, {} if value is True else value)
        merged[key] = value
    return merged


def _check(strategy: Strategy, kinds: Mapping[str, Kind], inherited: Mapping[str, Any]) -> None:
    known, groups = catalogue(strategy.satellites), strategy.groups()
    for label in strategy.estimate:
        kind = groups[label].kind or label if label in groups else label
        if kind not in kinds and (label in groups or label not in inherited):
            choices = list(dict.fromkeys((*kinds, *inherited)))
            close = difflib.get_close_matches(kind.lower(), choices, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
            raise InputError(f"[estimate.{label}]: {kind!r} is no kind of parameter: {hint}")
    for label, group in groups.items():
        try:
            group.check(kinds[group.kind or label])
            for name in group.satellites if isinstance(group.satellites, tuple) else ():
                known.find(name)
        except InputError as error:
            raise InputError(f"[estimate.{label}]: {error}") from None
    if sum(group.kind == "state" for group in groups.values()) > 1:
        raise InputError("only one group can set the interval of the state")
