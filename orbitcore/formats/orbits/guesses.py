"""Orbits as users give them: files of any orbit format, or objects."""

import io
import os
from collections.abc import Callable, Iterable
from typing import TypeAlias

from orbitcore._errors import InputError
from orbitcore.dynamics.first_orbit import Guess, State
from orbitcore.dynamics.orbit import Orbit, join_orbits
from orbitcore.dynamics.tle import Tle
from orbitcore.dynamics.trajectory import Trajectory
from orbitcore.earth.model import EarthModel
from orbitcore.formats.orbits import sp3
from orbitcore.formats.orbits.writers.sampling import orbits_in, tabulated
from orbitcore.formats.text.input import Source, Text, expand, read_text

Guesses: TypeAlias = Source | Guess | Iterable[Source | Guess]


def read_orbits(
    sources: Guesses, *, earth: EarthModel | None = None, name: str = ""
) -> list[Orbit]:
    """Read tables of positions: SP3, CPF, CCSDS OEM or CSV, told apart by content.

    Args:
        sources: Files, folders, patterns or orbits. The tables of one satellite are joined, and
            where they overlap the one that starts later is kept.
        earth: Its EOP turn a file in a celestial frame into the ITRS. Give the model that the
            orbit is used with: the way back then restores the file's numbers, whatever the EOP.
        name: The satellite of a CSV file that names none.

    Returns:
        An Earth-fixed orbit (m, m/s) for each satellite, with its covariance if the files have one.

    Raises:
        InputError: A file is missing, damaged or truncated, or is not in its stated units.

    Example:
        >>> [orbit.satellite for orbit in oc.read_orbits("data/orbits/lageos1/*.2602*.sp3.gz")]
        ['lageos1']
    """
    tables: dict[str, list[Orbit]] = {}
    for guess in read_guesses(sources, earth=earth, name=name):
        if not isinstance(guess, Orbit):
            kind = "two-line elements" if isinstance(guess, Tle) else "a single state"
            raise InputError(f"a table of positions is needed (SP3, CPF, OEM or CSV), not {kind}")
        tables.setdefault(guess.satellite, []).append(guess)
    return [join_orbits(parts) for parts in tables.values()]


def read_guesses(
    given: Guesses,
    read: Callable[[Source], Text] = read_text,
    *,
    earth: EarthModel | None = None,
    name: str = "",
) -> list[Guess]:
    """Read files of any orbit format, as `read_orbits` does. Objects pass as they are."""
    given = orbits_in(given)
    if isinstance(given, Trajectory):
        return [tabulated(given, None, segments=True)]
    if isinstance(given, Orbit | Tle | State):
        return [given]
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | os.PathLike | io.IOBase):
        return [each for item in given for each in read_guesses(item, read, earth=earth, name=name)]
    return [guess for source in expand(given) for guess in _parse(read(source), earth, name)]


def _parse(text: Text, earth: EarthModel | None, name: str) -> list[Guess]:
    if sp3.recognise(text):
        return [*sp3.read_sp3(text)]
    from orbitcore.formats.orbits import cpf, oem, opm, table, tle  # SP3 is the usual one

    if cpf.recognise(text):
        return [cpf.read_cpf(text)]
    if oem.recognise(text):
        return [*oem.read_oem(text, earth)]
    if opm.recognise(text):
        return [opm.read_state(text)]
    if tle.recognise(text):
        return [*tle.read_tle(text)]
    if table.has_positions(text):
        return [*table.read_positions(text, earth, name)]
    cause = "this is not SP3, CPF, OEM, OPM, two-line elements, or CSV with columns time, x, y, z"
    raise text.error(None, f"an orbit is needed, and {cause}")
