"""The terms that a model can have. The set is open: see the contributors' page."""

from xcollective.model.bases import Spline
from xcollective.model.laws.avoidance import AVOIDANCE
from xcollective.model.laws.law import LAWS, Law, PairLaw, columns_of, pair_law, register

__all__ = ["LAWS", "Law", "PairLaw", "columns_of", "pair_law", "register"]

_FORCE = Spline(represents="force")
register(PairLaw("energy", "offset", signs=("repels", "attracts"), symbol="E", basis=_FORCE))
register(PairLaw("alignment", "relative_velocity", signs=("misaligns", "aligns"), symbol="A"))
register(AVOIDANCE)
register(PairLaw("interaction", signs=("repels", "attracts"), symbol="I", basis=None))
register(Law("environment"))
