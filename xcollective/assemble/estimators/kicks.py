"""Least squares on kicks."""

from xcollective.assemble.estimators.direct import Direct


class AtKicks(Direct):
    """Assumes agents that turn only when they kick, by what they saw just before.

    The randomness of a kick is then independent of that state, and needs no instrument.
    """

    random = True
