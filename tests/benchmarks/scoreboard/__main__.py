"""Plain fit() on every planted system and on the real recordings.

    python tests/benchmarks/scoreboard [TABLE or CASE ...] [--quick] [--seeds 5]

--save keeps the marks in a file, and goes on from those that it holds. --against sets them beside
another such file, as one made with an earlier release first on PYTHONPATH. --write puts the tables
into docs/accuracy.md.
"""

import argparse
import json
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))
import recordings
import tables
from marks import marked, timed_fit
from planted_cases import QUICK
from planted_cases import TABLES as PLANTED
from tables import OTHERS

TABLES = PLANTED | OTHERS

CASES = {name: make for cases in TABLES.values() for name, make in cases.items()}


def chosen(given):
    """The (case, seed or variant) of every run that was asked for."""
    groups = {**TABLES, "real": recordings.RECORDINGS}
    known = [*CASES, *recordings.RECORDINGS]
    asked = given.names or (QUICK if given.quick else groups)
    if unknown := [name for name in asked if name not in groups and name not in known]:
        sys.exit(f"There is no {unknown[0]!r}. Choose from {list(groups)}, or name a case.")
    names = [name for one in asked for name in groups.get(one, [one])]
    seeds = range(given.first, given.first + (given.seeds or (1 if given.quick else 5)))
    runs = [(name, seed) for seed in seeds for name in names if name in CASES]
    real = [name for name in names if name not in CASES]
    if real and not recordings.FOLDER.is_dir():
        print("The real recordings are left out: set XCOLLECTIVE_DATA to their folder.")
        return runs
    return runs + [(name, variant) for name in real for variant in recordings.variants_of(name)]


def planted(name, seed, cache):
    if cache is None:
        return CASES[name](seed)
    if not (path := cache / f"{name} {seed}.pickle").exists():
        path.write_bytes(pickle.dumps(CASES[name](seed)))
    return pickle.loads(path.read_bytes())


def run(name, which, cache):
    if any(name in cases for cases in OTHERS.values()):
        return {"case": name, "run": which, "marks": CASES[name](which)}
    found = marked(planted(name, which, cache)) if name in CASES else None
    return {"case": name, "run": which, **(found or recordings.measured(name, which))}


def warm_up():
    """Imports and compiling are no part of any case's time."""
    timed_fit(CASES["Weak hump, lasting"](0).ds.isel(time=slice(800)))


def read(path):
    lines = path.read_text().splitlines() if path and path.exists() else []
    return {(row["case"], row["run"]): row for row in map(json.loads, lines)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join([*TABLES, "real"]))
    parser.add_argument("--quick", action="store_true", help="a dozen cases, one seed each")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulated recordings")
    parser.add_argument("--save", type=Path)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    runs, done = chosen(given), read(given.save)
    with ProcessPoolExecutor(given.jobs, initializer=warm_up) as pool:
        for job in [pool.submit(run, *one, given.cache) for one in runs if one not in done]:
            row = job.result()
            done[row["case"], row["run"]] = row
            if given.save:
                with given.save.open("a") as file:
                    print(json.dumps(row), file=file)
    rows = [done[one] for one in runs]
    if given.against:
        print(tables.compared(rows, read(given.against)))
    else:
        print(*(f"{name}\n\n{text}" for name, text in tables.each(rows).items()), sep="\n\n")
    if given.write:
        tables.write(rows, Path(__file__).parents[3] / "docs" / "accuracy.md")


if __name__ == "__main__":
    main()
