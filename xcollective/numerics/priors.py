"""Penalties, written as Gaussian priors on independent coordinates."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.thresholds import CONTACT_DECAY, MODE_DECAY, ROUGHNESS_DECAY

Laws = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Prior:
    """Coefficients are ``transform @ β``, and the βs are independent with mean zero.

    Their variances are ``strengths @ profiles``, with one strength for each row of
    `profiles`. A β that no profile covers is not penalised. The strengths are estimated from
    the data unless `penalty` gives the weight of the one profile against the data.

    The first `usual` profiles stand for simple laws: these are tried first, and a band never
    rules them out. The last `rare` ones are used only on strong evidence. Each of the
    `alternatives` has as many other profiles, and replaces this if the data prefer it.
    """

    transform: Floats
    profiles: Floats
    penalty: float | None = None
    usual: int = 0
    rare: int = 0
    alternatives: tuple["Prior", ...] = ()


def flat_prior(size: int) -> Prior:
    """No penalty at all."""
    return Prior(np.eye(size), np.zeros((0, size)))


def curve_prior(space: SplineSpace, penalty: float | None, abrupt: bool = False) -> Prior:
    """A prior for a kernel, which tends to be simple far away and to vary close by.

    The coordinates are the value and low derivatives at the far end, each with a strength of
    its own, and then the next derivative on each interval: the third for a cubic, and the first
    for a kernel that is `abrupt` or has jumps. With u running from 0 to 1 over the knots, that
    derivative is white noise of intensity Σ_g s_g exp(−c_g u), for each c of ROUGHNESS_DECAY. At
    c = 0 the penalty is that of a smoothing spline, ∫ (φ‴)² du / s.
    """
    order = min(3 if space.degree > 2 else 2, space.size - 1)
    order = 1 if abrupt or not space.continuous else order
    knots = (space.knots - space.span[0]) / np.ptp(space.edges)
    places = _centres(knots, space.degree) if space.continuous else np.linspace(0, 1, space.size)
    rows, ends = np.eye(space.size), []
    for step in range(order):
        ends.append(rows[-1])
        rows = np.diff(rows, axis=0) / np.diff(places)[:, None]
        if space.continuous and step < space.degree:
            places = _centres(knots[step + 1 : -step - 1], space.degree - step - 1)
        else:
            places = (places[1:] + places[:-1]) / 2
    width = np.gradient(places) if len(places) > 1 else np.ones(len(places))
    functionals = np.vstack([*ends, rows])
    scale = np.abs(functionals).max(axis=1)
    transform = np.linalg.inv(functionals / scale[:, None]) / scale
    if penalty is not None:
        return Prior(transform, np.pad(1 / width, (order, 0))[None], penalty)
    rough = [np.exp(-rate * places) / width for rate in ROUGHNESS_DECAY]
    if abrupt:  # Where knots were packed around a step, the curve may change as fast as they allow.
        rough = [1 / width, width**-2.0]
    profiles = np.vstack([np.eye(order, space.size), np.pad(rough, ((0, 0), (order, 0)))])
    return Prior(transform, profiles, usual=order, rare=int(not abrupt))


def contact_prior(space: SplineSpace) -> Prior:
    """A `curve_prior` for a force between bodies, whose detail is on the scale of their distance.

    That holds however far the knots reach. It may also have a kink where bodies touch, which moves
    the third derivative on four intervals in a row.
    """
    plain, index = curve_prior(space, None), np.arange(space.size)
    *kept, gentle, _ = plain.profiles
    distance = np.roll(_centres(space.knots, space.degree), 1)
    distance = np.maximum(distance, space.edges[1]) / space.span[1]
    near = kept[-1] * distance**-CONTACT_DECAY
    kinks = (np.abs(index - k - 1.5) < 2 for k in range(plain.usual, space.size - 3, 2))
    first, *others = (
        Prior(plain.transform, np.vstack([*kept, near, one]), usual=plain.usual)
        for one in (gentle, *kinks)
    )
    return replace(first, alternatives=tuple(others))


def field_prior(
    spaces: tuple[SplineSpace, ...], periodic: tuple[bool, ...], penalty: float | None
) -> Prior:
    """A prior for a tensor product, in modes of rising degree.

    The affine modes, the linear ones alone and the rest of the cubics each have a strength, so a
    simple field costs few degrees of freedom and an absent one none. Beyond them a mode of total
    degree k has the variance Σ_g s_g k^(−p_g), for each p of MODE_DECAY.
    """
    transform, degree = field_modes(spaces, periodic)
    tail = [(degree > 1) * np.maximum(degree, 1) ** -power for power in MODE_DECAY]
    if penalty is not None:
        return Prior(transform, tail[0][None], penalty)
    profiles = np.array([degree <= 1, degree == 1, (degree == 2) | (degree == 3), *tail])
    return Prior(transform, profiles[profiles.any(axis=1)], usual=1 + int(degree.any()))


def field_modes(
    spaces: tuple[SplineSpace, ...], periodic: tuple[bool, ...]
) -> tuple[Floats, Floats]:
    """The (functions, modes) coefficients of orthonormal modes, and the total degree of each."""
    modes, ranks = zip(*map(_modes, spaces, periodic), strict=True)
    return reduce(np.kron, modes), reduce(np.add.outer, ranks).ravel()


def with_bowl(prior: Prior, spaces: tuple[SplineSpace, ...]) -> Prior:
    """A prior for a cubic field of position, with one more strength for a round bowl anywhere.

    A group follows one route, and each mode that is fitted along it takes a little of the
    alignment (Hurwicz's bias). In 3-D a bowl then needs 4 nonlinear modes, in place of 48.
    """
    axes, radius = np.eye(len(spaces), dtype=int), max(np.ptp(one.span) for one in spaces) / 2
    places = [np.linspace(*one.span, 8 * one.size) for one in spaces]
    powers = [
        np.linalg.lstsq(one.design(x), np.vander((x - x.mean()) / radius, 5, increasing=True))[0]
        for one, x in zip(spaces, places, strict=True)
    ]

    def gradient(exponents: Ints) -> Floats:
        """Of the potential that is the sum of these monomials."""
        return np.concatenate([sum(n @ by * monomial(n - by) for n in exponents) for by in axes])

    def monomial(exponents: Ints) -> Floats:
        return reduce(np.kron, (own[:, n] for own, n in zip(powers, exponents, strict=True)))

    # The potentials r², r⁴, and the x r² by which the centre shifts.
    quartic = (2 * axes[:, None] + 2 * axes).reshape(-1, len(axes))
    bowl = np.column_stack(
        [gradient(one) for one in (2 * axes, quartic, *(2 * axes + axes[:, None]))]
    )
    profiles = np.pad(prior.profiles, ((0, 1), (0, bowl.shape[1])))
    profiles[-1, -bowl.shape[1] :] = 1
    return replace(prior, transform=np.hstack([prior.transform, bowl]), profiles=profiles)


#: The laws of thrust and drag with two coefficients, as powers of the speed s: Rayleigh's, a steady
#: thrust against linear drag, the same against quadratic drag, and the logistic law.
SPEED_LAWS = ((1, 3), (0, 1), (0, 2), (1, 2))


def speed_prior(space: SplineSpace, penalty: float | None, laws: Laws = SPEED_LAWS) -> Prior:
    """A prior for a force along the heading: g(s) = Σ a_p s^p over p ≤ 3, plus higher modes.

    Linear drag has a strength, and so have the two powers of one of the `laws`. Every other power
    or mode needs strong evidence, since noisy tracks barely tell one shape from another.
    """
    general = field_prior((space,), (False,), penalty)
    if penalty is not None or space.degree < 3:
        return general
    speeds = np.linspace(*space.span, 8 * space.size)
    powers = np.vander(speeds / np.median(space.edges), 4, increasing=True)
    transform = np.hstack(
        [np.linalg.lstsq(space.design(speeds), powers)[0], general.transform[:, 4:]]
    )
    mode = np.arange(space.size)

    def profiles(law: tuple[int, ...]) -> Floats:
        rest = [~np.isin(mode, [1, *law]) * np.maximum(mode, 4.0) ** -decay for decay in MODE_DECAY]
        return np.array([mode == 1, np.isin(mode, law), *rest])

    first, *others = (Prior(transform, profiles(law), usual=2, rare=2) for law in laws)
    return replace(first, alternatives=tuple(others))


def _centres(knots: Floats, degree: int) -> Floats:
    """Where each B-spline sits: the mean of its inner knots."""
    if degree == 0:
        return (knots[1:] + knots[:-1]) / 2
    return np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")


def _modes(space: SplineSpace, periodic: bool) -> tuple[Floats, Floats]:
    """Orthonormal functions of one axis, nearest to polynomials or waves, and their degrees."""
    count = 2 * space.degree + 4
    share = (np.arange(count) + 0.5) / count
    x = (space.edges[:-1, None] + np.diff(space.edges)[:, None] * share).ravel()
    root = np.sqrt(np.repeat(np.diff(space.edges), count) / np.ptp(space.edges) / count)[:, None]
    u = (x - space.span[0]) / np.ptp(space.edges)
    allowed = _joined_ends(space) if periodic and space.continuous else np.eye(space.size)
    index = np.arange(allowed.shape[1])
    if periodic:
        rank = (index + 1) // 2
        targets = np.cos(2 * np.pi * rank * u[:, None] - (index % 2) * np.pi / 2 - 0.1 * rank)
    else:
        rank, targets = index, np.polynomial.legendre.legvander(2 * u - 1, len(index) - 1)
    basis, triangle = np.linalg.qr(root * space.design(x) @ allowed)
    rotation = np.linalg.qr(basis.T @ (root * targets))[0]
    return allowed @ np.linalg.solve(triangle, rotation), rank.astype(float)


def _joined_ends(space: SplineSpace) -> Floats:
    """A basis of the coefficients whose curve continues smoothly from one end to the other."""
    first, pieces = space.pieces
    widths = np.diff(space.edges)[[0, -1]] / np.ptp(space.edges)
    order = min(space.degree, space.size - 1)
    mismatch = np.zeros((order, space.size))
    for derivative in range(order):
        start, end = (np.polynomial.polynomial.polyder(pieces[k], derivative) for k in (0, -1))
        mismatch[derivative, : space.degree + 1] += start[0] / widths[0] ** derivative
        mismatch[derivative, first[-1] :] -= end.sum(axis=0) / widths[1] ** derivative
    return np.linalg.svd(mismatch)[2][order:].T if order else np.eye(space.size)
