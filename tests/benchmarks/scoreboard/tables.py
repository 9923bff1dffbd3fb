"""The scoreboard's marks as Markdown tables."""

import re
from collections import Counter

import agent_cases
import bout_cases
import numpy as np
from planted_cases import TABLES
from recordings import PAIRS, RECORDINGS

#: Tables whose cases mark themselves.
OTHERS = agent_cases.TABLES | bout_cases.TABLES
TERMS = ("energy", "alignment", "torque")
PLANTED = [
    "Case",
    "Energy",
    "Alignment",
    "Bands hold",
    "Interval score",
    "False",
    "Warned",
    "CPU, s",
]
SHARES = ("Right", "Intervals hold", "Bands hold", "Found", "False")
CONSTANTS = ("diffusion", "propulsion", "rotational_diffusion", "rotation")
#: Tables of which the page gives one line each.
BRIEF = ("single", "mixed", "humps", "varied", "covariates", "beyond", "forced", "deterministic")
OVERVIEW = ["Table", "Cases", "Error", "Bands hold", "Under 88%", "False", "Warned"]
REAL = ["Recording", "Attraction at 10 cm, cm/s²", "Alignment at 8 cm, 1/s", "Delay, s"]
REAL += ["Halves agree", "Every third", "Moved", "Warned", "CPU, s"]


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def by_case(rows):
    cases = {}
    for row in rows:
        cases.setdefault(row["case"], []).append(row)
    return cases


def values(runs, term, mark):
    return np.array([run[term][mark] for run in runs if term in run])


def small(value):
    return f"{value:.2f}" if value >= 0.0095 else f"{value:.0e}".replace("e-0", "e-")


def planted_cells(runs):
    terms = [term for term in TERMS if term in runs[0]]
    errors = {term: values(runs, term, "error") for term in terms}
    errors = {term: f"{small(np.median(e))} ({small(e.max())})" for term, e in errors.items()}
    false = Counter(name for run in runs for name in run["false"])
    false += Counter(f"missed {name}" for run in runs for name in run.get("missed", ()))
    return [
        errors.get("energy", ""),
        errors.get("alignment", errors.get("torque", "")),
        ", ".join(f"{values(runs, term, 'held').mean():.0%}" for term in terms),
        ", ".join(small(values(runs, term, "score").mean()) for term in terms),
        ", ".join(f"{name} {count}" for name, count in false.items()),
        str(sum(bool(run["warnings"]) for run in runs) or ""),
        f"{np.median([run['seconds'] for run in runs]):.1f}",
    ]


def overview_cells(cases):
    """Many cases in one line, which names those whose bands hold too little."""
    curves = [(case, runs, t) for case, runs in cases.items() for t in TERMS if t in runs[0]]
    errors = [np.median(values(runs, term, "error")) for _, runs, term in curves]
    held = [values(runs, term, "held").mean() for _, runs, term in curves]
    low = {}
    for share, (case, *_) in sorted(zip(held, curves, strict=True), key=lambda one: one[0]):
        if round(share, 2) < 0.88:
            low.setdefault(case, f"{case} ({share:.0%})")
    runs = [run for own in cases.values() for run in own]
    return [
        str(len(cases)),
        f"{small(np.median(errors))} ({small(max(errors))})",
        f"{np.mean(held):.0%}",
        "; ".join(low.values()),
        *(f"{sum(bool(run[k]) for run in runs)} of {len(runs)}" for k in ("false", "warnings")),
    ]


def cell(mark, runs):
    """A count of the runs in which something held, or else the median."""
    if not (found := [run[mark] for run in runs if mark in run]):
        return ""
    if isinstance(found[0], bool):
        return f"{sum(found)} of {len(found)}"
    return f"{np.median(found):.1%}" if mark in SHARES else f"{np.median(found):.2f}"


def constant_rows(cases):
    """The median relative error of each named constant."""
    rows = []
    for case, runs in cases.items():
        errors = {
            k: np.nanmedian([r["constants"][k] for r in runs]) for k in runs[0].get("constants", ())
        }
        if errors:
            rows.append([case, *(f"{errors[k]:+.1%}" if k in errors else "" for k in CONSTANTS)])
    return rows


def steadiness(runs):
    """For each of the four values of a recording, how its variants compare."""
    fits = {run["run"]: np.array([run["estimate"], run["half"]]) for run in runs}
    (whole, half), found = fits["whole"], {}
    if {"odd", "even"} <= fits.keys():
        (odd, odd_half), (even, even_half) = fits["odd"], fits["even"]
        found["agree"] = np.abs(odd - even) <= np.hypot(odd_half, even_half)
        found["share"] = np.r_[odd_half / np.abs(odd), even_half / np.abs(even)]
    if "every third" in fits:
        found["third"] = fits["every third"][0] / whole
    if others := [fits[name][0] for name in ("1% dropped", "rotated") if name in fits]:
        found["moved"] = np.abs(others - whole).max(axis=0) / half
    return found


def real_cells(runs):
    whole, found = next(run for run in runs if run["run"] == "whole"), steadiness(runs)
    return [
        *(f"{whole['estimate'][k]:.{n}f} ± {whole['half'][k]:.{n}f}" for k, n in ((0, 1), (3, 2))),
        f"{whole['delay']:.2f}",
        f"{found['agree'].sum()} of 4" if "agree" in found else "",
        ", ".join(f"{ratio:.2f}" for ratio in found["third"][[0, 3]]) if "third" in found else "",
        f"{found['moved'].max():.2f}" if "moved" in found else "",
        "yes" if whole["warnings"] else "",
        f"{whole['seconds']:.1f}",
    ]


def real_totals(cases):
    found = [steadiness(runs) for name, runs in cases.items() if name in PAIRS]
    if not (found := [one for one in found if "agree" in one]):
        return ""
    agree, share = (np.concatenate([one[key] for one in found]) for key in ("agree", "share"))
    return (
        f"\n\nThe halves agree in {agree.sum()} comparisons of {len(agree)}. At the median, half "
        f"of a half's band is {np.median(share):.0%} of its estimate."
    )


def each(rows):
    """The text of each table that has marks, by its name."""
    cases, found = by_case(rows), {}
    for name, members in TABLES.items():
        if lines := [[case, *planted_cells(cases[case])] for case in members if case in cases]:
            found[name] = markdown(PLANTED, lines)
    for name, members in OTHERS.items():
        if own := {
            case: [run["marks"] for run in cases[case]] for case in members if case in cases
        }:
            header = list(
                dict.fromkeys(
                    mark
                    for runs in sorted(own.values(), key=lambda r: -len(r[0]))
                    for mark in runs[0]
                )
            )
            lines = [[case, *(cell(mark, runs) for mark in header)] for case, runs in own.items()]
            found[name] = markdown(["Case", *header], lines)
    if all(case in cases for name in BRIEF for case in TABLES[name]):
        lines = [[f"`{n}`", *overview_cells({c: cases[c] for c in TABLES[n]})] for n in BRIEF]
        found["overview"] = markdown(OVERVIEW, lines)
    if lines := constant_rows({c: cases[c] for c in TABLES["crowds"] if c in cases}):
        found["constants"] = markdown(["Case", *(f"`{name}`" for name in CONSTANTS)], lines)
    if lines := [[case, *real_cells(cases[case])] for case in RECORDINGS if case in cases]:
        found["real"] = markdown(REAL, lines) + real_totals(cases)
    return found


def compared(rows, earlier):
    """Each mark before and now, on the runs that both have. ! is worse by two standard errors."""
    rows = [row for row in rows if (row["case"], row["run"]) in earlier and "marks" not in row]
    lines, ratios = [], {mark: [] for mark in ("error", "width", "score")}
    for case, now in by_case(row for row in rows if row["case"] not in RECORDINGS).items():
        both = [earlier[case, run["run"]] for run in now], now
        cells = [case]
        for mark in ("error", "held", "width", "score"):
            changes = []
            for old, new in ([values(runs, term, mark) for runs in both] for term in TERMS):
                if len(new):
                    loss = (old - new) if mark == "held" else (new - old)
                    worse = loss.mean() > 2 * loss.std() / max(len(loss) - 1, 1) ** 0.5 > 0
                    changes.append(f"{small(old.mean())}>{small(new.mean())}{'!' if worse else ''}")
                    ratios.get(mark, []).append(new.mean() / old.mean() if old.any() else 1)
            cells.append(" ".join(changes))
        for count in (lambda run: len(run["false"]), lambda run: bool(run["warnings"])):
            cells.append(">".join(str(sum(map(count, runs))) for runs in both))
        cells.append(">".join(f"{np.median([r['seconds'] for r in runs]):.1f}" for runs in both))
        lines.append(cells)
    header = ["Case", "Error", "Held", "Width", "Score", "False", "Warned", "CPU, s"]
    means = [f"{k} {np.exp(np.log(r).mean()):.2f}" for k, r in ratios.items() if r]
    text = [markdown(header, lines), f"Geometric means of now over before: {', '.join(means)}"]
    for runs in ([earlier[row["case"], row["run"]] for row in rows], rows):
        text.append(each(runs).get("real", ""))
    return "\n\n".join(filter(None, text))


def write(rows, page):
    """Replace what stands between <!-- scoreboard: NAME --> and <!-- end --> on a page."""
    text = page.read_text(encoding="utf-8")
    for name, table in each(rows).items():
        pattern = rf"(<!-- scoreboard: {name} -->\n).*?(<!-- end -->)"
        text = re.sub(pattern, rf"\1\n{table}\n\n\2", text, flags=re.S)
    page.write_text(text, encoding="utf-8")
