"""Who influences whom, in words."""

import math

import xarray as xr

from xcollective.messages import installed_version
from xcollective.thresholds import SIGNIFICANCE
from xcollective.words import p_words


def influence_paragraph(net: xr.Dataset, method: str) -> str:
    """The Methods paragraph of a result of ``influence()``, with equations by this `method`."""
    pair = "pair" if net.attrs["symmetric"] else "directed pair"
    part = f", from {net.attrs['component']} alone" if net.attrs["component"] else ""
    scale = "a mean" if net.attrs["scale"] == "mean" else "a root mean square"
    p_value = net.attrs["p"]
    verdict = "rejected" if p_value < SIGNIFICANCE else "not rejected"
    test = "could not be tested" if math.isnan(p_value) else f"was {verdict} ({p_words(p_value)})"
    return (
        f"A strength was estimated for each {pair} of agents that met{part}, with "
        f"{f'xcollective {installed_version()}'.strip()} and its {method} method. All pairs shared "
        "one law of interaction, which was learned together with the strengths. These were shrunk "
        "toward the sum of an effect of each of the two agents, with variances of greatest "
        f"marginal likelihood, and scaled to {scale} of 1. Intervals are 95% posterior intervals. "
        "An agent's lead is its mean strength on the others, less theirs on it. By flipping the "
        f"signs of stretches of time, the hypothesis that all strengths are alike {test}."
    )
