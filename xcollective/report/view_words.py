"""How a kernel varies around an agent, and who counts as a neighbour, in words."""

import numpy as np

from xcollective import thresholds
from xcollective.model.data import ModelData
from xcollective.model.kernel import Kernel
from xcollective.numerics.arrays import Floats

_QUARTER = (np.arange(8) + 0.5) * np.pi / 16
_HALF = np.append(_QUARTER, np.pi - _QUARTER)


def view_words(model: ModelData, kernel: Kernel) -> list[str]:
    """The contrasts of a kernel that exceed their own uncertainty."""
    if not (kernel.has_view and kernel.has_curve and kernel.has_code and kernel.uncertainty):
        return []
    histogram = model.histograms["distance"]
    distance = np.convolve(histogram.edges[0], [0.5, 0.5], "valid")
    weight = histogram.counts.sum(axis=(0, 1)) * distance ** (2 * kernel.law.lever)
    mean = weight * kernel(distance)

    def gain(bearings: Floats, contrast: float = 0.0) -> Floats:
        """The map from coefficients to the multiple of the mean kernel that is found there."""
        r, b = (grid.ravel() for grid in np.meshgrid(distance, bearings))
        state = {"distance": r, "bearing": b, "contrast": np.full(len(r), contrast)}
        design = np.hstack([part.design(state) for part in kernel.parts])
        return np.tile(mean, len(bearings)) @ design / len(bearings)

    around = np.append(_HALF, -_HALF)
    ahead, beside = np.abs(around) < np.pi / 2, np.abs(np.cos(around)) < 0.5**0.5
    contrasts = [
        ("heeds those {} {} those {}", ("ahead", "behind"), around[ahead], around[~ahead]),
        ("heeds those {} {} those {}", ("beside", "in line"), around[beside], around[~beside]),
        ("heeds those {} {} those {}", ("on the left", "on the right"), _HALF, -_HALF),
    ]
    pairs = [(text, names, gain(a), gain(b)) for text, names, a, b in contrasts]
    pairs.append(
        ("acts on {} {} on {}", ("turning", "speeding"), gain(around, -1), gain(around, 1))
    )
    words = []
    for text, names, first, second in pairs:
        sizes = np.array([first, second]) @ kernel.coefficients
        error = np.sqrt(kernel.uncertainty.variance(first - second))
        if np.ptp(sizes) > max(
            thresholds.WORDED_ERRORS * error, thresholds.VIEW_MATTERS * max(sizes)
        ):
            less, more = np.argsort(sizes)
            error = np.sqrt(kernel.uncertainty.variance((first, second)[less]))
            ratio = _ratio(
                sizes[less] / sizes[more], thresholds.WORDED_ERRORS * error / sizes[more]
            )
            words.append(text.format(names[more], ratio, names[less]))
    return words


def _ratio(share: float, error: float) -> str:
    """A `share` that is within its `error` of zero has no ratio, and no sign, to speak of."""
    if 0.1 < abs(share) < error:
        return "more than"
    if share > 0.1:
        return f"{1 / share:.2g} times as much as"
    return "and hardly" if share > -0.1 else "in the opposite way to"


def rule_name(rule: int | str | None) -> str:
    """A rule for neighbours, in words."""
    return {None: "everyone", "voronoi": "Voronoi"}.get(rule, f"the nearest {rule}")  # type: ignore[arg-type]


def neighbour_rows(model: ModelData) -> list[tuple[str, str]]:
    """The comparison of rules, the best first."""
    rows = []
    for one in model.diagnostics.neighbours if model.diagnostics else ():
        gap = f"{100 * abs(one.shortfall):.2g} ± {100 * one.standard_error:.2g} points"
        text = f"explains {gap} {'less' if one.shortfall > 0 else 'more'} of the held-out variance"
        if abs(one.shortfall) < thresholds.CLEARLY_BETTER * one.standard_error:
            text += ", a tie"
        text = "chosen" if one.rule == model.neighbours else text
        rows.append((rule_name(one.rule), text + ("" if one.whole else " (in the sample)")))
    return rows
