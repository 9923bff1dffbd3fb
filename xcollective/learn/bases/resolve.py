"""Turning the bases that were asked for, or "auto", into the slots of a specification."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import chain, count, product
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.specification import Slot, Specification, check_size
from xcollective.learn.bases.knots import edge_sets, with_contact
from xcollective.learn.bases.ranges import Ranges, quantities
from xcollective.learn.bases.walls import walls_for
from xcollective.model.bases import Basis, Features, Known, Parametric, Spline
from xcollective.model.functions import Function, bind
from xcollective.model.laws import LAWS, PairLaw, pair_law
from xcollective.model.parts.curves import KernelSpline, SpeedSpline
from xcollective.model.parts.field import FieldSpline
from xcollective.model.parts.formulas import FeatureSum, Formula
from xcollective.model.parts.part import Part
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.pairs.inputs import INPUTS
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.simulate.motion import corner_of


class PilotSpline(Spline):
    """One whose size the fit chose, so that knots may be added to it."""


def with_terms(
    base: Specification,
    ranges: Ranges,
    choices: dict[str, list[Any]],
    shared: Collection[str] = (),
    turning: bool = False,
) -> Specification:
    """`base` with slots for these bases of each term, some of which may be ``"auto"``.

    The `shared` terms are the same for all kinds. With `turning`, a wall that is only guessed
    acts by its angle too.
    """
    scheme = base.scheme
    walls = walls_for(ranges, scheme, choices["environment"], turning)
    slots: list[Slot] = []
    taken: set[str] = set()
    for term, law in LAWS.items():
        bases: list[Any] = []
        for chosen in choices.get(term, ()) if base.equation.inertial or not law.moving else ():
            bases += law.automatic(base.equation) if chosen == "auto" else [chosen]
        if scheme.bursts or scheme.remembers:
            bases = [_modest(basis, base.dimension) for basis in bases]
        apart = partial(_told_apart, term, taken)
        parts = [resolve(basis, term, base, ranges).map_functions(apart) for basis in bases]
        parts += walls.parts if term == "environment" else ()
        kinds: list[int | None] = list(range(len(base.kinds)))
        if not kinds or term in shared:
            kinds = [None]
        exerting = kinds if law.pair else [None]
        check_size(sum(part.size for part in parts) * len(exerting), base.kind_count)
        for on, by, part in product(kinds, exerting, parts):
            # Each kind searches for its own parameters.
            slots.append(Slot(term, replace(part) if isinstance(part, Formula) else part, on, by))
    spec = replace(base, slots=tuple(slots), arena=walls.arena)
    if not slots:
        raise ValueError("Only alignment is left, and order 1 has none. Use order=2.")
    tied = any(slot.on is None for slot in slots)
    check_size(spec.width, spec.kind_count ** (2 if tied else 1))
    return spec


def _modest(basis: Any, dimension: int) -> Any:
    """A smaller field, if its size and degree were left open."""
    sizes = thresholds.MODEST_FIELDS.get(getattr(basis, "of", None) or "")
    if sizes and isinstance(basis, Spline) and repr(basis) == repr(Spline(of=basis.of)):
        return Spline(*sizes[dimension], of=basis.of)
    return basis


def _told_apart(term: str, taken: set[str], function: Function) -> Function:
    """The function under a key that is not yet `taken`."""
    keys = chain(
        [function.name, f"{term}.{function.name}"], (f"{function.name}_{k}" for k in count(2))
    )
    key = next(key for key in keys if key not in taken)
    taken.add(key)
    return function if key == function.name else replace(function, alias=key)


def with_histograms(spec: Specification, ranges: Ranges) -> Specification:
    """The layout with empty histograms, for the assembly to fill."""
    variables = dict.fromkeys(pair_law(slot.term).variable for slot in spec.slots if slot.pair)
    histograms = {}
    for name in (*quantities(spec.scheme.order, bool(variables)), *variables):
        if len(ranges.values(name)):
            span, groups = ranges.span(name), (spec.kind_count,) * (1 + (name in INPUTS))
            if name == "position" and spec.box is not None:  # The box as the positions have it.
                corner = corner_of(spec.box, ranges.frames.position)
                span = np.where(
                    np.ptp(span, axis=0) > spec.box * (1 - 1e-9), [corner, corner + spec.box], span
                )
            bins = (thresholds.BINS[span.shape[1]],) * span.shape[1]
            histograms[name] = Occupancy(span, np.zeros(groups + bins))
    if variables and ranges.headed(spec.scheme.order) and spec.dimension > 1:
        reach = ranges.quantiles("distance", [thresholds.MAPPED]).item() or 1.0
        span = reach * np.array([[-1.0, -1.0 if spec.dimension == 2 else 0.0], [1.0, 1.0]])
        shape = (spec.kind_count,) * 2 + (thresholds.BINS[2],) * 2
        histograms["offset"] = Occupancy(span, np.zeros(shape))
    return replace(spec, histograms=histograms)


def resolve(basis: Basis | Part, term: str, base: Specification, ranges: Ranges) -> Part:
    """The part that one basis gives on these data; the part of an earlier fit stays as it is."""
    if isinstance(basis, Part):
        return basis
    inertial = base.equation.inertial
    if LAWS[term].pair and not len(ranges.values("distance")):
        raise ValueError(
            f"No two agents come within cutoff={base.cutoff:g}, "
            f"so {term} cannot be fitted. Raise it."
            if base.cutoff and (ranges.frames.present > 1).any()
            else f"The data hold only one agent at a time, and {term} acts between pairs. "
            "Fit the environment alone with energy=None, alignment=None."
        )
    if (
        LAWS[term].pair
        and isinstance(basis, Spline)
        and not len(ranges.values(pair_law(term).variable))
    ):
        raise ValueError(
            f"The sample holds no {pair_law(term).plural}, so {term} cannot be fitted. "
            + (f"Check body_size={base.body_size:g}, or leave" if base.body_size else "Leave")
            + " it out."
        )
    takes = (basis.of,) if isinstance(basis.of, str) else basis.of or ()
    if not inertial and {"velocity", "speed"} & {*takes}:
        raise _needs_order_two()
    part = (
        _spline(basis, term, base, ranges)
        if isinstance(basis, Spline)
        else formula(basis, term, base.scheme.order)
    )
    if not inertial and "velocity" in part.arguments:
        if LAWS[term].pair:
            raise ValueError(f"This {term} depends on velocities or headings. Use order=2.")
        raise _needs_order_two()
    return part


def _needs_order_two() -> ValueError:
    return ValueError(
        "At order 1 the environment depends on position alone, but this one takes velocity or "
        "speed. Use order=2, or of='position'."
    )


def formula(basis: Features | Parametric | Known, term: str, order: int) -> Part:
    """The part for a basis of functions."""
    if isinstance(basis, Features):
        functions = dict(basis.functions).items()  # type: ignore[arg-type]
        return FeatureSum(tuple(bind(str(k), f, term, order, basis.of) for k, f in functions))
    name = getattr(basis.function, "__name__", "")
    name = (
        basis.function if isinstance(basis.function, str) else name if name.isidentifier() else term
    )
    if isinstance(basis, Known):
        return Formula(bind(name, basis.function, term, order, basis.of).stating(basis.represents))
    names, values = tuple(basis.initial), np.array(list(basis.initial.values()), dtype=float)
    function = bind(name, basis.function, term, order, basis.of, names).stating(basis.represents)
    scales = np.where(values == 0, 1.0, np.abs(values))
    return Formula(function, names, values, scales, np.array(basis.limits, float).T, basis.starts)


def _spline(basis: Spline, term: str, base: Specification, ranges: Ranges) -> Part:
    scheme = base.scheme
    of = basis.of or base.equation.state[-1]
    law = LAWS[term]
    names = (law.variable,) if isinstance(law, PairLaw) else (of,) if isinstance(of, str) else of
    sizes = {
        **dict.fromkeys(INPUTS, thresholds.KERNEL_SIZE[scheme.reads_all]),
        "speed": thresholds.SPEED_SIZE,
        "position": thresholds.POSITION_SIZE[base.dimension],
        "velocity": thresholds.VELOCITY_SIZE[base.dimension],
    }
    size = sizes[names[0]] if len(names) == 1 else thresholds.JOINT_SIZE[base.dimension]
    field = names[0] in ("position", "velocity")
    axes, components = (len(names) * base.dimension, base.dimension) if field else (1, 1)
    check_size(components * int(basis.size or basis.degree + 1) ** axes)
    edges = edge_sets(basis, names, ranges, size, precise=not estimator_of(scheme).random)
    # A pilot over all pairs gets none, since it is what shows that a cutoff is needed.
    fine = basis.size is None or (base.cutoff and isinstance(basis, PilotSpline))
    plain = edges[0]
    if (
        fine
        and basis.represents == "force"
        and basis.knots == "auto"
        and estimator_of(scheme).forced
    ):
        edges = [with_contact(edges[0], ranges)]
    spaces = tuple(SplineSpace(axis, int(basis.degree), basis.continuous) for axis in edges)
    penalty = None if basis.penalty == "auto" else float(basis.penalty)
    if field:
        bowl = names == ("position",) and estimator_of(scheme).forced
        return FieldSpline(spaces, names, penalty, base.box, bowl)
    if not law.pair:
        return SpeedSpline(spaces[0], penalty)
    force, contact = basis.represents == "force", edges[0] is not plain
    return KernelSpline(spaces[0], penalty, force, of=names[0], contact=contact)
