"""The range bias, time bias and precision of each pass, from a table of residuals.

A station that records ranges too long by b, on a clock that is ahead by τ, leaves the residuals
b − τ·ṙ, where ṙ is the range rate. docs/validate.md describes the columns.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbitcore._arrays import Bools, Floats, Ints, distinct, runs
from orbitcore.formats.text.columns import Columns, as_rows
from orbitcore.measurements.source import OUTLIER

COLUMNS = {
    "satellite": str,
    "station": str,
    "start_utc": str,
    "ranges": int,
    "range_bias_m": float,
    "range_bias_sigma_m": float,
    "time_bias_s": float,
    "time_bias_sigma_s": float,
    "precision_m": float,
    "short": bool,
    "stands_out": bool,
    "departure_m": float,
    "used": int,
    "blunders": int,
    "mean_residual_m": float,
    "modelled_range_bias_m": float,
    "modelled_time_bias_s": float,
    "pass": int,
    "wavelength_nm": float,
    "mjd": float,
    "duration_s": float,
    "max_elevation_deg": float,
}
_SIGMA_PER_MEDIAN = 1.4826
_BLUNDER_SIGMAS, _LEAST_BLUNDER_M = 5.0, 0.03
_FEWEST_TO_SCREEN = 5
_MOST_CORRELATED, _LEAST_RATE_SPREAD = 0.98, 50.0  # the second in m/s
_LEANING = 2.0  # degrees of freedom by which a pass's scatter leans on its station's
_FEWEST_IN_HISTORY, _LONGEST_HISTORY = 5, 100
_STANDS_OUT, _LEAST_USUAL_M = 6.0, 1e-3  # times the median departure, and the least of that


class PassLine(NamedTuple):
    """The fit of one pass: the residual at its mean range rate, and the time bias.

    Attributes:
        series: Its station, satellite and colour.
        short: Whether it cannot tell the two biases apart.
    """

    about: dict[str, Any]
    series: tuple[str, str, int]
    short: bool
    ranges: int
    mean: float
    late: float
    rate: float
    spread: float
    squares: float

    @property
    def bias(self) -> float:
        return self.mean + self.late * self.rate

    @property
    def rejected(self) -> bool:
        return bool(2 * self.about["used"] < self.about["ranges"])

    def departure(self, bias: float, late: float) -> float:
        """The RMS over the pass of its line less that of these biases."""
        level = self.mean - (bias - late * self.rate)
        return math.hypot(level, (self.late - late) * self.spread)


class PassHistory:
    """Makes the passes of one span after another, and judges each by those that it has seen."""

    def __init__(self) -> None:
        self._earlier: dict[tuple[str, str, int], list[PassLine]] = defaultdict(list)

    def add(self, residuals: Mapping[str, Any]) -> Columns:
        """A row for each pass and colour that has a range in use, or rejected as an outlier."""
        return self.add_lines(pass_lines(residuals))

    def add_lines(self, lines: Sequence[PassLine]) -> Columns:
        """The same from `pass_lines`, which is most of the work and needs no history."""
        history = self._earlier
        for own in history.values():
            del own[:-_LONGEST_HISTORY]
        for each in lines:
            if not each.rejected:
                history[each.series].append(each)
        names = {each.series[1] for each in lines}
        network = {n: _usual([x for x in lines if x.series[1] == n]) for n in names}
        typical, usual, overall = {}, {}, _scatter(lines)
        for series in {each.series for each in lines}:
            own, wider = history[series], network[series[1]]
            usual[series] = _usual(own) if len(own) >= _FEWEST_IN_HISTORY else wider
            typical[series] = _scatter(own) or overall
        rows = []
        for each in lines:
            bias, late, size = usual[each.series]
            departure = each.departure(bias, late)
            limit = _STANDS_OUT * max(size, network[each.series[1]][2], _LEAST_USUAL_M)
            verdict = {"stands_out": departure > limit, "departure_m": departure}
            rows.append(each.about | _biases(each, typical[each.series]) | verdict)
        return {name: np.array([row[name] for row in rows], kind) for name, kind in COLUMNS.items()}


def pass_columns(residuals: Mapping[str, Any]) -> Columns:
    """The passes of one span."""
    return PassHistory().add(residuals)


def _usual(lines: Sequence[PassLine]) -> tuple[float, float, float]:
    """The median range bias and time bias, and the median departure from them."""
    long = [each for each in lines if not each.short]
    late = _median([each.late for each in long]) if len(long) >= 3 else 0.0
    bias = _median([each.mean + late * each.rate for each in lines])
    return bias, late, _median([each.departure(bias, late) for each in lines])


def _median(values: list[float]) -> float:
    values.sort()
    return 0.5 * (values[len(values) // 2] + values[(len(values) - 1) // 2])


def _scatter(lines: Sequence[PassLine]) -> float:
    """The median variance of a range about its pass's line, or 0 if no pass shows it."""
    known = [each.squares / (each.ranges - 2) for each in lines if each.ranges > 2]
    return _median(known) if known else 0.0


def _biases(line: PassLine, typical: float) -> dict[str, Any]:
    lean = _LEANING if typical else 0.0
    freedom = max(line.ranges - 2, 0) + lean
    sigma = (
        math.sqrt((line.squares + lean * typical) / freedom / line.ranges) if freedom else np.nan
    )
    late_sigma = sigma / line.spread if line.spread else np.nan
    late = line.late + line.about["modelled_time_bias_s"] if line.spread else np.nan
    return {
        "range_bias_m": line.bias + line.about["modelled_range_bias_m"],
        "range_bias_sigma_m": math.hypot(sigma, line.rate * late_sigma if line.spread else 0.0),
        "time_bias_s": late,
        "time_bias_sigma_s": late_sigma,
        "short": line.short,
    }


def pass_lines(table: Mapping[str, Any]) -> list[PassLine]:
    """The fit of each pass and colour of a residual table, in the order of time."""
    if "range_rate_m_s" not in table:
        return []
    rows = np.flatnonzero(np.isfinite(table["range_rate_m_s"]))
    if not len(rows := rows[table["used"][rows] | (table["reason"][rows] == OUTLIER)]):
        return []
    keys = np.stack([table["pass"][rows], np.round(table["wavelength_nm"][rows])])
    order = np.lexsort((table["mjd"][rows], *keys))
    lines = _lines(table, rows[order], _Passes(runs(*keys[:, order])[1]))
    return sorted(lines, key=lambda each: (each.about["start_utc"], each.series))


class _Passes:
    """Runs of rows, with what is computed for all of them at once."""

    def __init__(self, counts: Ints) -> None:
        self.counts, self.first = counts, np.cumsum(counts) - counts

    def sum(self, values: Floats | Bools) -> Any:
        return np.add.reduceat(values, self.first)

    def mean(self, values: Floats) -> Floats:
        return np.asarray(self.sum(values) / self.counts)

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.first)

    def extent(self, values: Floats) -> Floats:
        return self.max(values) + self.max(-values)

    def each(self, values: Floats) -> Floats:
        """A value of each pass, for each of its rows."""
        return np.repeat(values, self.counts)

    def centred(self, values: Floats) -> Floats:
        return values - self.each(self.mean(values))

    def shapes(self, mjd: Floats, distance: Floats, rate: Floats) -> Floats:
        """`trend_shapes` of each."""
        half, rate = 0.5 * self.extent(mjd), self.centred(rate)
        time = self.centred(mjd) / self.each(np.where(half, half, 1.0))
        spread, nearness = np.sqrt(self.mean(rate**2)), self.each(self.mean(distance)) / distance
        powers = np.vander(time, 5, increasing=True) * nearness[:, None]
        rate = rate / self.each(np.where(spread, spread, 1.0))
        return np.column_stack([np.ones_like(rate), rate, powers])

    def left(self, shapes: Floats, values: Floats) -> Floats:
        """What least squares leaves, with as many of the shapes as each pass can spare."""
        left = np.empty(len(values))
        for count in distinct(self.counts).tolist():
            rows = self.first[self.counts == count, None] + np.arange(count)
            design = shapes[rows, : _spare_terms(count)]
            basis, sizes, _ = np.linalg.svd(design, full_matrices=False)
            basis *= (sizes > count * np.finfo(np.float64).eps * sizes[:, :1])[:, None]
            left[rows] = values[rows] - (basis @ (basis.mT @ values[rows, None]))[..., 0]
        return left


def _lines(table: Mapping[str, Any], rows: Ints, passes: _Passes) -> list[PassLine]:
    residual, rate, mjd = (table[name][rows] for name in ("residual_m", "range_rate_m_s", "mjd"))
    shapes = passes.shapes(mjd, table["observed_m"][rows] - residual, rate)
    kept = _without_blunders(passes, shapes, residual)
    residual, rate, shapes, good = (
        residual[kept],
        rate[kept],
        shapes[kept],
        _Passes(passes.sum(kept)),
    )
    centred, mean, varies = good.centred(rate), good.mean(residual), good.extent(rate) > 1e-3
    spread = np.sqrt(good.mean(centred**2)) * varies
    late = np.divide(-good.mean(centred * residual), spread**2, out=0.0 * mean, where=varies)
    squares = good.sum((residual - good.each(mean) + good.each(late) * centred) ** 2)
    freedom = good.counts - np.minimum(_spare_terms(good.counts), shapes.shape[1])
    variance = good.sum(good.left(shapes, residual) ** 2) / np.where(freedom > 0, freedom, np.nan)
    first, start, end = rows[passes.first], mjd[passes.first], passes.max(mjd)
    about = {name: table[name][first] for name in ("satellite", "station", "pass")} | {
        "wavelength_nm": table["wavelength_nm"][first],
        "start_utc": table["time_utc"][first].astype("U19"),
        "ranges": passes.counts,
        "used": passes.sum(table["used"][rows]),
        "blunders": passes.counts - good.counts,
        "precision_m": np.sqrt(variance),
        "mean_residual_m": mean,
        "modelled_range_bias_m": passes.mean(table["range_bias_m"][rows]),
        "modelled_time_bias_s": passes.mean(table["time_bias_s"][rows]),
        "mjd": 0.5 * (start + end),
        "duration_s": np.round(86400.0 * (end - start), 3),
        "max_elevation_deg": passes.max(table["elevation_deg"][rows]),
    }
    abouts, rate = as_rows(about), good.mean(rate)
    short = (good.counts < 3) | (spread < _LEAST_RATE_SPREAD)
    short |= np.abs(rate) > _MOST_CORRELATED * np.hypot(rate, spread)
    fits = (each.tolist() for each in (short, good.counts, mean, late, rate, spread, squares))
    return [
        PassLine(own, (own["station"], own["satellite"], round(own["wavelength_nm"])), *fit)
        for own, *fit in zip(abouts, *fits, strict=True)
    ]


def trend_shapes(mjd: Floats, distance: Floats, rate: Floats) -> Floats:
    """What smooth errors do to the ranges of a pass, the commonest first: columns near 1 in size.

    After the two biases come those of the orbit. An error e moves a range by e·d/|d|, where both
    e and the line of sight d are nearly polynomials in time. The distance must be the
    computed one, or else the trend could follow the noise of the observed.
    """
    return _Passes(np.array([len(mjd)])).shapes(mjd, distance, rate)


def _spare_terms(ranges: Ints | int) -> Any:
    """As many as the ranges can spare: two, and one more for every four ranges beyond four."""
    return 2 + np.maximum(ranges - 4, 0) // 4


def robust_trend(
    shapes: Floats, values: Floats, rounds: int = 12, kept: Bools | bool = True
) -> Floats:
    """What a fit of least absolute deviations to the rows kept leaves in all, by reweighting.

    Several fits go at once, with shapes (..., n, k) and values (..., n).
    """
    weight, mask = kept * np.ones(values.shape), np.asarray(kept)[..., None]
    # In an orthonormal basis of the rows kept, normal equations lose no more than the weights span.
    _, sizes, turn = np.linalg.svd(shapes * mask, full_matrices=False)
    known = sizes > shapes.shape[-2] * np.finfo(np.float64).eps * sizes[..., :1]
    basis = shapes @ (turn.mT / np.where(known, sizes, np.inf)[..., None, :])
    idle = np.eye(known.shape[-1]) * ~known[..., None]
    for _ in range(rounds):
        weighted = basis.mT * weight[..., None, :]
        fitted = basis @ np.linalg.solve(weighted @ basis + idle, weighted @ values[..., None])
        left = values - fitted[..., 0]
        weight = kept / np.maximum(np.abs(left), 1e-3)
    return np.asarray(left)


def _without_blunders(passes: _Passes, shapes: Floats, residual: Floats) -> Bools:
    """A pass is screened against itself, so that one that is wrong throughout keeps its bias."""
    kept = np.ones(len(residual), dtype=np.bool_)
    rate = shapes[:, 1]  # with a mean of 0, and a mean square of 1 or 0
    off_line = passes.centred(residual) - rate * passes.each(passes.mean(rate * residual))
    rough = passes.max(np.abs(off_line)) >= 0.5 * _LEAST_BLUNDER_M
    chosen = np.flatnonzero(rough & (passes.counts >= _FEWEST_TO_SCREEN))
    # Passes of like length go together, each filled up with rows that count for nothing.
    classes = np.ceil(np.log2(passes.counts[chosen]) / 3.0 - 2.0).clip(min=0.0)
    for own in (chosen[classes == each] for each in set(classes.tolist())):
        counts, places = passes.counts[own, None], np.arange(passes.counts[own].max())
        rows, real = passes.first[own, None] + np.minimum(places, counts - 1), places < counts
        good = real
        # The line goes first, since a curve would bend to a blunder at either end.
        for terms in (np.full_like(counts, 2), np.minimum(_spare_terms(counts), shapes.shape[1])):
            design = shapes[rows] * (np.arange(shapes.shape[1]) < terms[..., None])
            left = np.abs(robust_trend(design[..., : terms.max()], residual[rows], kept=good))
            ranked = np.sort(np.where(real, left, np.inf))
            middle = (counts + terms + [-1, 0]) // 2  # of those beyond the few that fit exactly
            sigma = _SIGMA_PER_MEDIAN * np.take_along_axis(ranked, middle, 1).mean(1, keepdims=True)
            good = real & (left <= np.maximum(_BLUNDER_SIGMAS * sigma, _LEAST_BLUNDER_M))
        kept[rows[real]] = good[real]
    return kept
