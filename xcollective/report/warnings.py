"""The warning for each check that failed: its cause, and its remedy."""

from collections.abc import Callable, Iterable

from xcollective.model.decision import Decision
from xcollective.report.reasons import noise_words
from xcollective.words import joined

_WIDENED = " The bands were widened to cover the disagreement."


def _two_sided(smoothed: bool, method: str, inertial: bool) -> str:
    cause, remedy = "The positions were smoothed", "Fit the raw positions with method='auto'."
    if not smoothed:
        cause = f"The {method} method was given estimated derivatives"
        remedy = "Use method='auto' or 'lagged'."
    effect = "the forces will be biased toward zero"
    if inertial:
        effect = "velocity-dependent forces (alignment, drag, self-propulsion) will be lost"
    return f"{cause}, and the agents look randomly forced: {effect}. {remedy}"


def _periodic(axes: tuple[str, ...], sides: tuple[float, ...]) -> str:
    words = [f"{float(f'{side:.3g}'):g}".replace("inf", "None") for side in sides]
    argument = words[0] if len(set(words)) == 1 else f"({', '.join(words)})"
    return (
        f"Agents leave at one edge and return at the other along {' and '.join(axes)}, so "
        "space looks periodic. Neighbours across an edge are then taken for distant ones, "
        f"which invents interactions. Fit again with box={argument}, or the exact side."
    )


def _ignored(names: tuple[str, ...], order: int, method: str) -> str:
    said = []
    if windows := [f"{name}=" for name in names if name != "body_size"]:
        said.append(
            f"{joined(windows)} had no effect, since this fit is by the {method} method at order "
            f"{order}. Leave it out, or give a method= that has it."
        )
    if "body_size" in names:
        said.append(
            "body_size= had no effect, since no term reads it. Leave it out, or add "
            "avoidance='auto'."
        )
    return " ".join(said)


ROUNDED = (
    "the positions were stored as float32, whose rounding at their size, {step:.2g}, is not small "
    "beside a step, as in UTM coordinates. Export them as float64, or subtract an origin first."
)


def _own_arenas(sizes: tuple[float, float], found: bool) -> str:
    remedy = "each was given its own wall" if found else "give each its own with arena="
    return (
        f"The replicates' arenas differ in place or size, with half-widths of {sizes[0]:.3g} to "
        f"{sizes[1]:.3g}; {remedy}. If the tanks were alike, their calibration differs, and so do "
        "all distances and speeds: check scale=."
    )


def _lagged(found: tuple[str, ...]) -> str:
    return (
        f"In these data {' and '.join(noise_words(found))}. That biases the lagged method, so "
        f"leave method and lag 'auto'.{_WIDENED}"
    )


def _fixed(places: tuple[int, ...]) -> str:
    return (
        "Some tracks stay in one place while the others roam. They are fitted as if they felt the "
        "same forces, which distorts those. If they are specks of dirt, drop them with "
        f"ds.drop_isel(agent={list(places)}); if they act on the others, make them a kind with by=."
    )


def _lost_frames(share: float, cut: bool) -> str:
    effect = "Those steps were left out, but noise can hide more."
    if not cut:
        effect = "The forces are then wrong. If the video's rate was converted, track the original."
    return (
        f"In {share:.1%} of the frames all agents take two steps at once, or none, as if the "
        f"camera had lost or repeated a frame. {effect} Give each frame's true time if you have it."
    )


def _bound(names: tuple[str, ...], term: str) -> str:
    return (
        f"The parameters {list(names)} of the {term} ended on a bound, so they have no standard "
        "error. Widen the bounds if that is not intended."
    )


#: For each subject, a text with places for its details, or a function of them.
_WARNINGS: dict[str, str | Callable[..., str]] = {
    "ignored": _ignored,
    "classified": (
        "These kinds were chosen by classify() from the tracks, and the bands and tests do not "
        "allow for that. So the kinds look more distinct than they are. To test the difference, "
        "classify one part of the recording and fit another."
    ),
    # Space
    "small box": (
        "{share:.0%} of the steps along {axis} cross over a quarter of the periodic box, whose "
        "side is {side:.4g} while the positions span {span:.4g}. Give box= in the units of the "
        "positions, or leave it out if space is not periodic. If the box is right, the frames are "
        "too far apart."
    ),
    "periodic": _periodic,
    "lost frames": _lost_frames,
    "fixed": _fixed,
    "apart": (
        "The agents keep to {regions} regions and share no space, as in separate wells. What "
        "holds each in its place then passes for an interaction between them. If they cannot "
        "sense each other, make each region a replicate, with positions from its own centre; or "
        "leave out the interactions with energy=None, alignment=None."
    ),
    "no front": (
        "The headings reverse in {share:.0%} of the steps, as the axis of a rod or a cell does if "
        "it has no front. They were left out, so there is no torque and no propulsion. If the "
        "agents do have a front, correct the tracker's swaps of head and tail."
    ),
    "knots": (
        "The basis of the {term} cannot follow its curve: finer knots change the forces by "
        "{share:.0%}. Give it more knots where the neighbours are close, or leave it 'auto'."
    ),
    "speed in bursts": (
        "The agents' speed rises and falls in bursts, so a steady force can seem to vary with it "
        "by up to {share:.0%}, beyond its band. Only a larger variation is reported. Give a slower "
        "covariate of your own instead, such as the mean speed over the last few bursts."
    ),
    "stated": (
        "The parameters of the energy are {size:.0f} times those between two agents, since the "
        "forces are divided by the size of the group. Fit again with normalization='sum'."
    ),
    # Smoothing
    "two-sided": _two_sided,
    "persistent": (
        "Accelerations stay alike for {frames} frames, as if the positions had been smoothed. The "
        "lag allows for that, but velocity-dependent forces may still be too weak. Fit the raw "
        "positions if you have them."
    ),
    "later smoothed": (
        "The positions of a later recording were smoothed, but the equations were set up for raw "
        "ones, so its forces may be biased. Give the raw positions."
    ),
    # The self-check
    "camera": (
        "All agents are jolted as one, as if the stage or the camera shook or moved. That weakens "
        "the forces, perhaps beyond the widened bands, and can invent a delay or a view. Subtract "
        "the track of a fixed landmark; in a crowd, drift='auto' does without one."
    ),
    "smoothed": (
        "The tracks look smoothed or interpolated, which mixes each frame with its future and can "
        "weaken or invent forces that depend on velocity. Fit the raw positions if you have them, "
        "or else only every few frames." + _WIDENED
    ),
    "fast": (
        "Agents respond within about {frames:.1f} frames, so the frame rate is too low to resolve "
        "the forces, and their size depends on it. Record at a higher frame rate." + _WIDENED
    ),
    "cue": (
        "Agents share their random behaviour, as if a cue such as food, a shadow or a current "
        "moved them all at once. Such a shared cue reads as attraction or alignment, and so does "
        "copying that is faster than the frame rate. Fit calm stretches apart, or track the cue "
        "as a kind." + _WIDENED
    ),
    "kicks": (
        "The agents turn in kicks and glide between them, but were fitted as if they steered all "
        "the time. That can put the forces off by a third, or invent a delay. Fit the kicks with "
        "ds.collective.bouts().collective.fit()."
    ),
    "hidden torque": (
        "Agents take up the course of their neighbours, as swimmers do whose headings align. Those "
        "who swim alike stay together, which reads as an attraction. Measure the headings and load "
        "them with heading=, so that this torque can be fitted." + _WIDENED
    ),
    "older": (
        "Agents also respond to older frames than the model allows, which changes the "
        "interactions by {share:.0%}. They may respond over a range of delays, which one delay "
        "only sums up: then rely on the bands. If you smoothed the tracks or gave delay=, fit "
        "again without." + _WIDENED
    ),
    "frame rate": (
        "The curves change by {share:.0%} when every other frame is left out, so the frame rate "
        "is likely too low for how fast the agents respond, or the tracks were smoothed. Record "
        "at a higher frame rate, and fit the raw positions." + _WIDENED
    ),
    "lagged": _lagged,
    # Parameters
    "parameters": "The parameters did not converge. Try other initial values, or bounds.",
    "bound": _bound,
    "one step": (
        "Nonlinear parameters were searched for in all conditions together, and each condition's "
        "are one linear step from those. If they differ much, confirm them with a fit to each "
        "condition."
    ),
    # The finished fit
    "few equations": (
        "There are only {equations:,} equations in {folds} folds, too few for bands and tests to "
        "be trusted. Record for longer, or add replicates."
    ),
    "outliers": (
        "{share:.0%} of the steps were left out as jumps, swaps of identity or outliers. If they "
        "are real behaviour, raise outliers= or set it to None; if ids swap, track again."
    ),
    "rounded": "The " + ROUNDED.removeprefix("the "),
    "unused": (
        "The replicates {labels} gave no equations, and are not counted. Their frames may be "
        "further apart than the others', or their tracks too short. Bring all to one frame rate."
    ),
    "unexplained": (
        "The model predicts held-out motion worse than no force at all does (it explains "
        "{share:.1%}), so its curves are likely noise. Record for longer, or fit fewer terms."
    ),
    "own arenas": _own_arenas,
    "little used": (
        "Only {share:.0%} of the positions were used, since alignment needs the velocity of every "
        "agent in a frame. Set the positions to NaN too where a velocity is, or drop the "
        "derivatives to have them estimated."
    ),
    "outside": (
        "{share:.0%} of the {of} lie outside the knots, where the curves only hold their last "
        "value. Fit again with knots that span all the data."
    ),
    "penalties": (
        "The search for the penalties did not converge, so the curves may be too rough or too "
        "smooth. Use smaller bases, or set one with xc.Spline(penalty=...)."
    ),
    "confounded": (
        "The {first} and the {second} cannot be told apart in these data: their sum is better "
        "known than either. Vary the group's place or size between replicates, or leave one of "
        "them out if you know that it is absent."
    ),
    "forecasts": (
        "The model's forecasts miss by {share:.0%} more than a straight line's, so it describes "
        "this motion poorly, whatever its bands and tests say. Agents may dart, or the "
        "recording may be too short for its forces. Compare it with the data by model.check(ds) "
        "before you rely on it."
    ),
}


def warnings_for(decisions: Iterable[Decision]) -> tuple[str, ...]:
    """A warning for each of these that is a failed check."""
    failed = [(_WARNINGS[one.subject], one.details) for one in decisions if one.outcome == "warned"]
    return tuple(
        (text.format if isinstance(text, str) else text)(**facts) for text, facts in failed
    )
