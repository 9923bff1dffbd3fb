"""A comparison in plain words: the paragraph for a paper, and what cannot be concluded."""

from typing import TYPE_CHECKING, Any

import numpy as np

from xcollective.compare.design import StudyDesign
from xcollective.curves.labelled import naming
from xcollective.thresholds import DIFFERS
from xcollective.words import clear_spans, joined, number, p_words

if TYPE_CHECKING:
    from xcollective.compare.result import Comparison

#: What a reader is told after a term's name, which is that of the table and the plots.
_MEANS = {"energy": " (attraction and repulsion)", "environment": " (the forces on a lone agent)"}


def paragraph(result: "Comparison") -> str:
    """What was compared and how, what differs, and what does not."""
    design, sentences = result.design, [_method(result)]
    if design.conditions[2:]:
        varying = [
            f"{_name(result, t)} ({p_words(p)})" for t, p in result.p.items() if p <= DIFFERS
        ]
        sentences += [f"The conditions differed in {joined(varying)}."] if varying else []
    for code, label in enumerate(design.conditions[1:], 1):
        rows = result.table[result.table["condition"] == label]
        pair = f"{design.named(code)} and {design.named(0)}"
        sentences += [_effect(result, t, row, code) for t, row in rows.iterrows() if row["differs"]]
        alike = [(_name(result, t), row) for t, row in rows.iterrows() if not row["differs"]]
        if result.least_p[label] > DIFFERS:
            ratios = [f"{number(r['ratio'])} for {n}" for n, r in alike if np.isfinite(r["ratio"])]
            sentences.append(too_few(design, code, result.least_p[label]))
            if ratios:
                sentences.append(
                    "In these recordings alone, the ratio of strengths, "
                    f"{design.named(code)} to {design.named(0)}, was {joined(ratios)}."
                )
        elif alike:
            listed = joined((f"{name} ({_numbers(row)})" for name, row in alike), "or")
            sentences.append(f"No difference between {pair} was detected in {listed}.")
    shown = result.table["condition"].map(result.least_p) <= DIFFERS
    undecided = result.table[shown & ~result.table["differs"]].dropna(subset="ratio_low")
    if len(undecided):
        sentences.append("An effect within such an interval is not ruled out.")
    if ((undecided["ratio_low"] > 1) | (undecided["ratio_high"] < 1)).any():
        sentences.append("The intervals are not adjusted, so one may exclude 1 by chance.")
    return " ".join(sentences)


def too_few(design: StudyDesign, code: int, least: float) -> str:
    """Why one condition cannot be told from the reference, however large the effect."""
    counts = [len(design.replicates(one)) for one in (code, 0)]
    needed = "6 pairs" if design.paired else "4 replicates of each condition"
    if len(design.conditions) > 3:
        needed += ", and more with this many conditions"
    have = f"{counts[0]} against {counts[1]} replicates" + (" in pairs" if design.paired else "")
    text = (
        f"With {have}, no p-value can fall below {least:.2g}, so these data can show neither that "
        f"{design.named(code)} differs from {design.named(0)} nor that it does not. "
        f"That takes at least {needed}; longer recordings do not help."
    )
    lone = " With a single replicate, a condition cannot be told from the character of one group."
    return text + lone * (min(counts) < 2)


def _method(result: "Comparison") -> str:
    design = result.design
    sizes = [
        f"{design.named(code)} (n = {len(design.replicates(code))})"
        for code in range(len(design.conditions))
    ]
    bundled = "bundles of " if len(design.units) < len(design.labels) else ""
    within = f" within each {design.paired}" if design.paired else ""
    count = sum(not term.within for term in result.terms.values())
    adjusted = f", and are adjusted for testing {count} terms" if count > 1 else ""
    adjusted += f"; a difference is called at a p of {DIFFERS} or less"
    return (
        f"Forces were fitted with the same choices to the replicates of {joined(sizes)}. "
        f"P-values come from permuting {bundled}whole replicates{within}{adjusted}."
    )


def _effect(result: "Comparison", term: Any, row: Any, code: int) -> str:
    name, design = _name(result, term), result.design
    ours, theirs = design.named(code), design.named(0)
    subject = name[0].upper() + name[1:]
    where = _where(result, term, code)
    if row["ratio_low"] > 1 or row["ratio_high"] < 1:
        ways = ("longer", "shorter") if term == "delay" else ("stronger", "weaker")
        change = f"{ways[bool(row['ratio'] < 1)]} in {ours} than in {theirs}"
        return f"{subject} was {change} ({_numbers(row)}){where}."
    how = " in shape" if np.isfinite(row["ratio"]) and result.terms[term].name != "delay" else ""
    return f"{subject} differed{how} between {ours} and {theirs} ({_numbers(row)}){where}."


def _where(result: "Comparison", term: str, code: int) -> str:
    """The ranges in which the simultaneous band of a curve excludes zero."""
    compared, places = result.terms[term], []
    which = naming(compared.kinds)
    names = [name for name, kinds in result.drawn() if kinds == compared.kinds[: len(kinds)]]
    own = ("speed",) if compared.name == "environment" else (compared.name,)
    for name in (name for name in own if {"energy": "force"}.get(name, name) in names):
        band = result.difference(name, condition=result.design.conditions[code], **which)
        (axis,) = band["estimate"].dims
        sign = (
            (1 * (band["lower"] > 0) - (band["upper"] < 0)).where(band["supported"], 0).to_numpy()
        )
        spans = [span for _, span in clear_spans(band[axis].to_numpy(), sign)]
        unit = band[axis].attrs.get("units", "")
        what = {"wall": "distances to the wall"}.get(name, f"{str(axis).replace('_', ' ')}s")
        places += [f"at {what} of {joined(spans[:3])} {unit}".strip()] if spans else []
    return f", clearly so {joined(places)}" if places else ""


def _numbers(row: Any) -> str:
    ratio, low, high = (f"{row[name]:.2f}" for name in ("ratio", "ratio_low", "ratio_high"))
    interval = f"ratio {ratio}, 95% CI {low} to {high}; " if np.isfinite(row["ratio_low"]) else ""
    return interval + p_words(row["p"])


def _name(result: "Comparison", term: Any) -> str:
    name = result.terms[term].name
    return f"{term}{_MEANS.get(name, '')}"
