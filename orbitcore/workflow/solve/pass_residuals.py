"""A solution's residuals, as the table of its passes needs them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitcore.earth.time import Epoch
from orbitcore.formats.solution_arrays import SolutionArrays
from orbitcore.formats.text.columns import Columns
from orbitcore.measurements.laser.ranges import number_passes
from orbitcore.measurements.source import OUTLIER


def for_passes(summary: Mapping[str, Any], arrays: SolutionArrays) -> Columns:
    """The modelled rows, with a station that was mostly rejected set against its a priori.

    Such a station's position and bias are fitted to its bad passes as likely as to its good ones.
    """
    table = dict(_with_rates(summary, arrays))
    if "range_rate_m_s" not in table:
        return table
    modelled = np.isfinite(table["range_rate_m_s"])
    table = {name: np.asarray(values)[modelled] for name, values in table.items()}
    rejected = table["reason"] == OUTLIER
    for code, row in {row["station"]: row for row in summary["stations"]}.items():
        own = table["station"] == code
        if np.count_nonzero(own & table["used"]) < np.count_nonzero(own & rejected):
            azimuth, elevation = np.radians([table["azimuth_deg"], table["elevation_deg"]])
            level = row["east_m"] * np.sin(azimuth) + row["north_m"] * np.cos(azimuth)
            nearer = level * np.cos(elevation) + row["up_m"] * np.sin(elevation)
            restored = table["residual_m"] + table["range_bias_m"] - nearer
            table["residual_m"] = np.where(own, restored, table["residual_m"])
            table["range_bias_m"] = np.where(own, 0.0, table["range_bias_m"])
    return table


def _with_rates(summary: Mapping[str, Any], arrays: SolutionArrays) -> Columns:
    """Release 0.1.0 stored no passes or range rates: they come from the gaps and the orbits."""
    table = arrays.residuals
    if "range_rate_m_s" in table or "time_bias_m" not in table:
        return table
    epochs, rate = Epoch.from_mjd_utc(table["mjd"]), np.full(len(table["mjd"]), np.nan)
    places = {row["station"]: [row[f"{a}_m"] for a in "xyz"] for row in summary["stations"]}
    for name, orbit in arrays.orbits.items():
        rows = (table["satellite"] == name) & np.isfinite(table["residual_m"])
        if (rows := rows & orbit.covers(epochs)).any():
            position, velocity = orbit.at(epochs[rows])
            sight = position - [places[code] for code in table["station"][rows]]
            rate[rows] = np.vecdot(sight, velocity) / np.linalg.norm(sight, axis=1)
    return table | {
        "pass": number_passes(table["satellite"], table["station"], epochs),
        "range_rate_m_s": rate,
        "time_bias_s": -table["time_bias_m"] / rate,
    }
