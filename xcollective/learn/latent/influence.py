"""Who influences whom, as labelled data."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.estimators import estimator_of
from xcollective.learn.latent.setting import Setting, setting_of
from xcollective.learn.latent.strengths import Strengths, learn_strengths
from xcollective.messages import check_choice, warn
from xcollective.model.terms import deviations
from xcollective.numerics.arrays import Floats, Ints
from xcollective.report.influence_words import influence_paragraph
from xcollective.tracks.scheduling import one_blas_thread


def influence(
    ds: xr.Dataset,
    same_agents: bool,
    component: str | None,
    symmetric: bool,
    options: dict[str, Any],
) -> xr.Dataset:
    """See ``Dataset.collective.influence``."""
    check_choice("component", component, (None, "turning", "speeding"))
    check_choice("same_agents", same_agents, (False, True))
    check_choice("symmetric", symmetric, (False, True))
    with one_blas_thread():
        for precise in (True, False):
            setting = _with_component(setting_of(ds, options, same_agents, precise), component)
            found, p_value = learn_strengths(setting, symmetric)
            if not np.exp(found.misfit) > setting.allowed:
                break
    report, random = found.design.model.diagnostics, estimator_of(found.design.scheme).random
    alike = not p_value < thresholds.SIGNIFICANCE
    if report and random and alike and not any(map(report.present, found.design.terms)):
        warn("No interaction was found between these agents, so their strengths mean nothing.")
    elif random and found.moved > thresholds.BEYOND_CHANCE:
        warn(
            "The law and the strengths did not settle, so neither can be trusted. The agents may "
            "follow several laws; try classify(), or fit kinds with by=."
        )
    graphs = 1 if same_agents else setting.source.shape[0]
    net = _labelled(ds, found, graphs)
    if same_agents or "replicate" not in ds["position"].dims:
        net = net.isel(replicate=0, drop=True)
    attrs = {"p": p_value, "component": component or "", "symmetric": int(symmetric)}
    return net.assign_attrs(
        attrs, methods=influence_paragraph(net.assign_attrs(attrs), found.design.scheme.method)
    )


def _with_component(setting: Setting, component: str | None) -> Setting:
    model = setting.design.model
    if component and not (
        model.equation.inertial and model.equation.feels_all and model.dimension > 1
    ):
        raise ValueError(
            f"component={component!r} needs agents that both turn and change speed: order 2, in a "
            "plane or in space. Leave it out."
        )
    return replace(setting, design=replace(setting.design, component=component))


def _normalised(found: Strengths) -> tuple[Floats, Floats, str]:
    """The strengths and their errors with a mean of 1, or if their signs differ an RMS of 1."""
    design = found.design
    strengths, errors = design.strengths, found.errors
    sign = np.sign(strengths @ np.abs(strengths)) or 1.0
    against = sign * strengths < -deviations(0.95) * np.linalg.norm(errors, axis=1)
    if strengths[against] @ strengths[against] < thresholds.SLIGHT * strengths @ strengths:
        gauge, scale = np.full(len(strengths), 1 / len(strengths)), "mean"
    else:  # A positive strength then attracts.
        if part := design.splines.get("energy"):
            law, points = design.coefficients[design.ALONE :], part.space.edges[1:-1]
            own = part.value({"distance": points}, law[len(design.terms) :][: part.size])
            own = own + (law[0] * design.model.energy(points) if not design.model.kinds else 0)
            sign = np.sign(own @ points) or 1.0
        gauge, scale = sign * strengths / np.sqrt(len(strengths) * strengths @ strengths), "rms"
    strengths, errors = strengths / (gauge @ strengths), errors / (gauge @ strengths)
    return strengths, errors - np.outer(strengths, gauge @ errors), scale


def _labelled(ds: xr.Dataset, found: Strengths, graphs: int) -> xr.Dataset:
    from scipy import sparse

    (strengths, errors, scale) = _normalised(found)
    pairs = found.design.pairs
    agents = found.design.agents
    if graphs * agents**2 * 24 > thresholds.MEMORY_LIMIT:
        raise MemoryError(f"A table of {agents:,} by {agents:,} agents is too large. Select fewer.")
    half = deviations(0.95) * np.linalg.norm(errors, axis=1)
    net = xr.Dataset(attrs={"scale": scale})
    for name, values in {
        "strength": strengths,
        "lower": strengths - half,
        "upper": strengths + half,
    }.items():
        table = np.full(graphs * agents**2, np.nan)
        table[pairs] = values
        net[name] = ("replicate", "on", "by"), table.reshape(graphs, agents, agents)

    def means(identity: Ints) -> Floats:
        """Over each agent's pairs, of the strength and of each of its errors."""
        counts = np.bincount(identity, minlength=graphs * agents)
        each = sparse.csr_array(
            (1 / counts[identity], (identity, np.arange(len(pairs)))), (len(counts), len(pairs))
        )
        return np.where(counts[:, None] > 0, each @ np.column_stack([strengths, errors]), np.nan)

    gives, takes = means(pairs // agents**2 * agents + pairs % agents), means(pairs // agents)
    for name, values in {
        "influence": gives,
        "responsiveness": takes,
        "lead": gives - takes,
    }.items():
        net[name] = ("replicate", "agent"), values[:, 0].reshape(graphs, agents)
        net[f"{name}_error"] = (
            ("replicate", "agent"),
            np.linalg.norm(values[:, 1:], axis=1).reshape(graphs, agents),
        )
    labels = ds["agent"].to_numpy()
    net = net.assign_coords(agent=labels, on=labels, by=labels)
    return (
        net.assign_coords(replicate=ds["replicate"].to_numpy())
        if graphs > 1 or ds.sizes.get("replicate") == 1
        else net
    )
