"""Inputs made with different models: what can be converted, what stays apart, what is noted."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from orbitcore._errors import warn
from orbitcore._parameter import Parameter
from orbitcore.analysis.combination.matching import (
    coupled_constraints,
    default_sigma,
    stated_priors,
)
from orbitcore.dynamics.satellites import catalogue, family
from orbitcore.estimation.datum import station_keys
from orbitcore.estimation.normals import Constraint, name_list
from orbitcore.estimation.sinex_solution import (
    CENTRE_OF_MASS,
    FRAME_ERRORS,
    NO_APRIORI,
    OBSERVED,
    STATION_ERRORS,
    SinexSolution,
)

_TABLES = f"{CENTRE_OF_MASS}_tables"
_MODELS = (
    *("conventions", "tides", "loading", "eop", "subdaily_eop", "frame"),
    *("troposphere", _TABLES, "data_handling", NO_APRIORI),
)


def without(solution: SinexSolution, gone: Sequence[Parameter]) -> SinexSolution:
    """With some parameters eliminated, under their own priors."""
    normals, priors = solution.normals, stated_priors(solution)
    starts = normals.apriori[normals.indices(gone)]
    held = [priors.get(k, (start, default_sigma(k))) for k, start in zip(gone, starts, strict=True)]
    loose = Constraint.priors(gone, *np.reshape(held, (-1, 2)).T)
    coupled = coupled_constraints(solution)
    inside = [each for each in coupled if not set(gone).isdisjoint(each.parameters)]
    reduced, _ = normals.constrained(loose, *inside).eliminate(gone)
    kept = [key for key in priors if key in reduced]
    stated = Constraint.priors(kept, *np.reshape([priors[key] for key in kept], (-1, 2)).T)
    constraints = (stated, *(each for each in coupled if each not in inside))
    counts = (
        solution._observations,
        (solution._counts or (0, normals.eliminated + len(normals.parameters)))[1],
    )
    return replace(
        solution, _estimate=None, _normals=reduced, constraints=constraints, _counts=counts
    )


def _shifted(solution: SinexSolution, shifts: Mapping[Parameter, float]) -> SinexSolution:
    """With a constant added to some parameters, their a priori and their priors."""

    def of(keys: Sequence[Parameter]) -> list[float]:
        return [shifts.get(key, 0.0) for key in keys]

    normals = replace(solution.normals, apriori=solution.normals.apriori + of(solution.parameters))
    held = [replace(x, values=x.values + x.design @ of(x.parameters)) for x in solution.constraints]
    return replace(solution, _estimate=None, _normals=normals, constraints=tuple(held))


def _field(solution: SinexSolution) -> dict[Parameter, float]:
    """The a priori of the Stokes coefficients, but for degree 1, which is zero in every field."""
    pairs = zip(solution.parameters, solution.normals.apriori.tolist(), strict=True)
    return {
        k: x
        for k, x in pairs
        if k.kind.startswith("stokes") and k.term != "rate" and not k.object.startswith("1,")
    }


def _has_corrections(solution: SinexSolution) -> bool:
    """Whether its coefficients only correct a field, as those of release 0.1.0 do."""
    field = _field(solution)
    return bool(field) and "stokes" not in solution._notes and not any(field.values())


def _as_totals(solution: SinexSolution, others: Sequence[SinexSolution]) -> SinexSolution:
    """Corrections become totals if another input has the values of the same field."""
    name, own = solution._notes.get("gravity"), _field(solution)
    for other in others if name and _has_corrections(solution) else ():
        if other._notes.get("gravity") == name and "stokes" in other._notes:
            values = _field(other)
            if own.keys() <= values.keys():
                notes = {**solution._notes, "stokes": other._notes["stokes"]}
                return replace(_shifted(solution, {k: values[k] for k in own}), _notes=notes)
    return solution


def with_common_gravity(solutions: Sequence[SinexSolution]) -> list[SinexSolution]:
    """The inputs, with no coefficient that means one thing in one and another in the next."""
    inputs = [_as_totals(each, solutions) for each in solutions]
    names = {each._notes.get("gravity", "") for each in inputs} - {""}
    if len(names) > 1:
        warn(
            f"the inputs use different gravity fields ({'; '.join(sorted(names))}): the "
            "coefficients that an input does not estimate stay those of its own field"
        )
    old = [each for each in inputs if _has_corrections(each)]
    unknown = name_list(each.name for each in old if "gravity" not in each._notes)
    totals = any(_field(each) for each in inputs if each not in old)
    if old and (totals or len(names) > 1):
        field = "an unknown gravity field" if unknown else "another gravity field, or other days"
        warn(
            f"{name_list(each.name for each in old)}: CN and SN are corrections to {field}, so "
            "they are eliminated and not combined; solve again to get total values"
        )
        return [without(each, list(_field(each))) if each in old else each for each in inputs]
    if unknown:
        warn(
            f"{unknown}: CN and SN are corrections to an unknown gravity field, which is taken "
            "to be the same in all inputs; if it is not, LOD is wrong"
        )
    return inputs


def _offsets(solution: SinexSolution) -> dict[str, str]:
    words = (word.partition("=") for word in solution._notes.get(CENTRE_OF_MASS, "").split())
    return {design: value for design, _, value in words}


def with_common_biases(solutions: Sequence[SinexSolution]) -> list[SinexSolution]:
    """The inputs, with each design's range biases for the centre of mass of its first input."""
    first: dict[str, tuple[str, str]] = {}
    inputs, known = [], catalogue()
    for solution in solutions:
        shifts: dict[Parameter, float] = {}
        apart, tables = [], solution._notes.get(_TABLES, "")
        for design, own in _offsets(solution).items():
            common, their_tables = first.setdefault(design, (own, tables))
            names = {design, *(each.name for each in known if family(each) == design)}
            keys = [
                k
                for k in solution.parameters
                if k.kind == "range_bias" and names & {*k.qualifier.split()}
            ]
            if (own, tables) == (common, their_tables):
                continue
            try:
                shifts |= dict.fromkeys(keys, float(common) - float(own))
                outcome = "converted to that of the first"
            except ValueError:
                apart += keys
                outcome = "eliminated and not combined"
            warn(
                f"{solution.name}: the centre of mass of {design} is not that of an earlier "
                f"input, so any range biases are {outcome}"
            )
        moved = _shifted(solution, shifts) if shifts else solution
        inputs.append(without(moved, apart) if apart else moved)
    return inputs


def _texts(solutions: Sequence[SinexSolution], name: str) -> list[str]:
    return list(dict.fromkeys(each._notes[name] for each in solutions if name in each._notes))


def model_names(solutions: Sequence[SinexSolution]) -> dict[str, str]:
    """The notes of all inputs on their observations, and on all models but the gravity field."""
    notes = {name: " | ".join(_texts(solutions, name)) for name in _MODELS}
    offsets = {name: x for each in reversed(solutions) for name, x in _offsets(each).items()}
    notes[CENTRE_OF_MASS] = " ".join(f"{name}={x}" for name, x in sorted(offsets.items()))
    if all(OBSERVED in each._notes for each in solutions):
        notes[OBSERVED] = " ".join(dict.fromkeys(" ".join(_texts(solutions, OBSERVED)).split()))
    return {name: text for name, text in notes.items() if text}


def merged_notes(solutions: Sequence[SinexSolution], stations: Collection[str]) -> dict[str, str]:
    """What a combination can say of its models, its observations and its weak stations."""
    notes = {name: " | ".join(_texts(solutions, name)) for name in ("gravity", "stokes")}
    notes |= model_names(solutions)
    sound = {
        key.object
        for each in solutions
        for key in station_keys(each.parameters)
        if key.object not in each._undetermined
    }
    notes["undetermined"] = " ".join(sorted(set(stations) - sound))
    for name in (FRAME_ERRORS, STATION_ERRORS):  # the inputs have these errors in common
        columns = zip(*(map(float, text.split()) for text in _texts(solutions, name)), strict=False)
        notes[name] = " ".join(f"{max(column):.6f}" for column in columns)
    return {name: text for name, text in notes.items() if text}
