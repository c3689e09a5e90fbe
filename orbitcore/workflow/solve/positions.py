"""Tables of positions, from files or objects, as sources of a solution."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from orbitcore._constants import EARTH_RADIUS
from orbitcore._errors import InputError
from orbitcore.dynamics.orbit import Orbit
from orbitcore.formats.orbits.frames import frame_fault
from orbitcore.formats.orbits.guesses import Guesses, read_guesses, read_orbits
from orbitcore.formats.ranging import crd, legacy_np
from orbitcore.formats.text.input import Source, Text
from orbitcore.measurements.positions.source import PositionSettings, PositionSource, VelocitySource
from orbitcore.measurements.source import ObservationSource
from orbitcore.workflow.data.inputs import Inputs


def holds_positions(text: Text) -> bool:
    """Whether it is SP3, CPF, OEM or a table of positions."""
    if crd.recognise(text) or legacy_np.recognise(text):  # the search for a table is slow
        return False
    from orbitcore.formats.orbits import cpf, oem, sp3, table

    return any(each.recognise(text) for each in (sp3, cpf, oem)) or table.has_positions(text)


def read_tables(given: Guesses, inputs: Inputs) -> list[Orbit]:
    """One table for each satellite, with the checksums of the files or else of the numbers."""
    count = len(inputs.checksums.entries)

    def read(source: Source) -> Text:
        return inputs.checksums.read("observations", source)

    orbits = read_orbits(read_guesses(given, read, earth=inputs.rotation_model()))
    if len(inputs.checksums.entries) == count:
        numbers = b"".join(o.epochs.second.tobytes() + o.position.tobytes() for o in orbits)
        inputs.checksums.add("observations", "", hashlib.sha256(numbers).hexdigest())
    return orbits


def check_table(orbit: Orbit) -> None:
    """Refuse positions in another unit or frame."""
    radius = float(np.median(np.linalg.norm(orbit.position, axis=1)))
    if not 0.98 * EARTH_RADIUS < radius < 2e9:
        unit = ": they look like km, and metres are needed" if radius < 2e6 else ": check the unit"
        raise InputError(
            f"the positions of {orbit.satellite} are {radius:.6g} m from the geocenter{unit}"
        )
    if fault := frame_fault(orbit):
        raise InputError(f"the orbit of {orbit.satellite} is in another frame: {fault}")


def table_sources(
    orbits: Sequence[Orbit], settings: PositionSettings
) -> Iterator[ObservationSource]:
    """The positions, and then the velocities that have a covariance or are asked for."""
    for orbit in orbits:
        check_table(orbit)
        if settings.velocities and orbit.velocity is None:
            raise InputError(f"velocities are to be fitted, and {orbit.satellite} has none")
    yield PositionSource(orbits, settings)
    weighted = [o for o in orbits if o.covariance is not None and o.covariance.shape[1] == 6]
    if moving := {True: orbits, None: weighted, False: []}[settings.velocities]:
        yield VelocitySource(moving, settings)
