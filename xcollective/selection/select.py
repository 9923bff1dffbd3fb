"""From a Dataset to a Selection."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xcollective.learn.settings import Settings
from xcollective.messages import warn
from xcollective.model.arena import Arenas
from xcollective.results.storage import with_model
from xcollective.selection import by_score, by_trajectory
from xcollective.selection.by_trajectory import Runs
from xcollective.selection.candidates import (
    Candidate,
    Fit,
    Outcome,
    fit_all,
    named,
    ruled_out,
)
from xcollective.selection.criterion import Look
from xcollective.selection.result import Selection, tabulate
from xcollective.selection.rules import Rules
from xcollective.selection.split import Subset, split
from xcollective.simulate.integrate import SimulationError
from xcollective.tracks.schema import box_of, replicate_labels, validate


@dataclass(frozen=True)
class Contest:
    """The candidates compared by one criterion."""

    fits: dict[Candidate, Fit]
    verdicts: dict[Candidate, Outcome]
    figures: Sequence[str]
    notes: list[str]
    testing: Subset

    @property
    def best(self) -> Candidate | None:
        """The candidate selected, if any."""
        return next(
            (c for c, outcome in self.verdicts.items() if outcome.status == "selected"), None
        )

    @property
    def doubts(self) -> list[str]:
        """The best model's warnings, and one if other terms would do just as well."""
        if (best := self.best) is None:
            return []
        doubts = list(self.fits[best].diagnostics.warnings)
        tied = [c for c, v in self.verdicts.items() if v.status == "tied" and c.order == best.order]
        if alternatives := [c.name for c in tied if not {*best.terms} <= {*c.terms}]:
            doubts.append(
                f"These data cannot tell {best.name} from {', '.join(alternatives)}, whose terms "
                "are different. Add replicates that start from other states."
            )
        return doubts

    @property
    def unpredictable(self) -> bool:
        """Whether equations that hold were all rejected for trajectories that stray."""
        return not self.best and any("reconstruction" in v.figures for v in self.verdicts.values())


def select(
    ds: xr.Dataset, settings: Settings, rules: Rules, names: str | Iterable[str] | None = None
) -> Selection:
    """Compare the candidates with these `names`; see ``Dataset.collective.select``."""
    validate(ds)
    if isinstance(settings.arena, Arenas):  # The parts of a split find their arenas by label.
        labels = replicate_labels(ds)
        settings = replace(settings, arena=settings.arena.matching(labels))
        ds = ds if "replicate" in ds.coords else ds.assign_coords(replicate=np.squeeze(labels))
    excuses = {candidate: ruled_out(candidate, settings) for candidate in named(names)}
    if not (candidates := [candidate for candidate, excuse in excuses.items() if not excuse]):
        raise ValueError(
            f"No candidate is left: {next(iter(excuses.values()))}. Change that, or candidates=."
        )
    look = Look(split(ds, 0, rules.test)[0].until(rules.fitted_until).data, settings)
    criterion, why = look.criterion(rules)
    if criterion == "trajectory":
        contest = _by_trajectory(ds, settings, rules, candidates)
        if contest.unpredictable and rules.criterion == "auto" and not rules.gated:
            criterion, why = "score", "the equations hold, but trajectories stray, as in chaos"
    if criterion == "score":
        contest = _by_score(ds, look, rules, candidates)
    excused = {c: Outcome("rejected", excuse) for c, excuse in excuses.items() if excuse}
    best = contest.fits[contest.best] if contest.best else None
    for message in contest.doubts:
        warn(message)
    return Selection(
        best=contest.best.name if contest.best else None,
        table=tabulate(contest.verdicts | excused, contest.figures),
        models={c.name: contest.fits[c].model for c in candidates if c in contest.fits},
        fitted=with_model(ds, best.model) if best else None,
        criterion=criterion,
        reasons=(f"{criterion} criterion: {why}", *contest.notes),
        warnings=tuple(contest.doubts),
        test=_test(best, contest.testing, criterion, rules) if best and contest.testing else None,
    )


def _by_trajectory(
    ds: xr.Dataset, settings: Settings, rules: Rules, candidates: list[Candidate]
) -> Contest:
    training, validation, testing = split(ds, rules.validation, rules.test)
    training, box = training.until(rules.fitted_until), box_of(ds, settings.box)
    fits, failed = fit_all(training.data, settings, candidates)
    runs = [Runs.of(part, rules.horizon, box) for part in (training, validation)]
    verdicts = by_trajectory.judge(fits, runs[0], runs[1], rules)
    note = f"fitted on {training}, validated on {validation}"
    note += f", tested on {testing}" if testing else ""
    return Contest(fits, verdicts | failed, by_trajectory.FIGURES, [note], testing)


def _by_score(ds: xr.Dataset, look: Look, rules: Rules, candidates: list[Candidate]) -> Contest:
    others, notes = {}, []
    if len({candidate.order for candidate in candidates}) > 1:
        # Scores of velocities and of accelerations cannot be compared, so the order comes first.
        order, why = look.order
        verdict = Outcome("rejected", f"the motion is of order {order}")
        others, notes = {c: verdict for c in candidates if c.order != order}, [why]
    fits, failed = fit_all(look.ds, look.settings, [c for c in candidates if c not in others])
    testing = split(ds, 0, rules.test)[2]
    note = f"validated on {next(iter(fits.values())).diagnostics.folds} folds, held out in turn"
    notes.append(note + (f", tested on {testing}" if testing else ""))
    verdicts = by_score.judge(fits, rules) | failed | others
    return Contest(fits, verdicts, by_score.FIGURES, notes, testing)


def _test(best: Fit, testing: Subset, criterion: str, rules: Rules) -> float:
    if criterion == "score":
        return best.model.score(testing.data)
    try:
        return float(Runs.of(testing, rules.horizon, best.model.box).errors(best.model)[0].mean())
    except SimulationError as error:
        warn(f"The selected model has an infinite error on the test data. {error}")
        return float("inf")
