"""The ways to form equations from design rows. A new one is a file here, listed below."""

from xcollective.assemble.estimators.direct import Direct
from xcollective.assemble.estimators.estimator import Estimator
from xcollective.assemble.estimators.kicks import AtKicks
from xcollective.assemble.estimators.lagged import Lagged
from xcollective.assemble.estimators.weak import Weak
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.numerics.tracks.scheme import Scheme

ESTIMATORS: dict[str, type[Estimator]] = {
    "direct": Direct,
    "weak": Weak,
    "lagged": Lagged,
    "whitened": Whitened,
    "kicks": AtKicks,
}


def estimator_of(scheme: Scheme) -> Estimator:
    """The estimator that a scheme names."""
    return ESTIMATORS[scheme.method](scheme)
