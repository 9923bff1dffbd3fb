"""The rows of several files, as agents, replicates or successive stretches of time."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.record import listed
from xcollective.io.rows import Detections, natural_order, repeated_label
from xcollective.io.source import SourceFile
from xcollective.messages import warn
from xcollective.tracks.schema import typical_step


def joined(
    parts: Sequence[Detections], sources: Sequence[SourceFile], join: str | None, options: Options
) -> Detections:
    """Join along `join`: by default, files of one track each are agents, and others replicates."""
    names = file_names(sources)
    if empty := [name for name, part in zip(names, parts, strict=True) if part.table.empty]:
        kept = [n for n, name in enumerate(names) if name not in empty] or [0]
        if len(empty) < len(parts):
            options.record.leave_out(len(empty), "files without rows")
            warn(f"Left out {listed(empty)}, which had no rows of data.")
        parts, sources, names = (
            [parts[n] for n in kept],
            [sources[n] for n in kept],
            [names[n] for n in kept],
        )
    if len(parts) == 1:
        return parts[0]
    parts = [part.by_frames(options.rate) for part in parts]
    _check_alike(parts, names, options)
    together = len({source.path.resolve().parent for source in sources}) == 1
    if join is None and together and _are_namesakes(parts):
        options.record.doubt(
            "Each file holds one track, all under the same label and over the same frames, and "
            "was taken for a replicate. If they are one group, say join='agent'; if not, "
            "join='replicate'."
        )
    tables = _arranged([part.table for part in parts], sources, join, options)
    table = pd.concat(tables, ignore_index=True)
    for role in {"agent", "replicate"} & set(table):
        table[role] = _merged_labels([part[role] for part in tables], sort=role == "agent")
    extras = [part.extras.reindex(part.table.index) for part in parts]
    attrs = {k: v for k, v in parts[0].attrs.items() if all(p.attrs.get(k) == v for p in parts)}
    extra = pd.concat(extras, ignore_index=True)
    return replace(parts[0], table=table, extras=extra, attrs=attrs, points=None)


def file_names(sources: Sequence[SourceFile]) -> list[str]:
    """A different name for each file: its stem, or else its folder, or else its path."""
    for names in (
        [source.stem for source in sources],
        [source.path.resolve().parent.name for source in sources],
        [(source.origin or source.path).resolve().name for source in sources],
    ):
        if len(set(names)) == len(names):
            return names
    return [str(source.path) for source in sources]


def _arranged(
    tables: list[pd.DataFrame], sources: Sequence[SourceFile], join: str | None, options: Options
) -> list[pd.DataFrame]:
    """The tables, with the labels and times under which they can be put end to end."""
    if join == "parts":  # Only a format can tell that.
        options.record.note("files", f"{len(tables):,}, joined as parts of one run (join=)")
        return tables
    names, folders = file_names(sources), [source.path.resolve().parent for source in sources]
    one_track = all(len(table["agent"].cat.categories) == 1 for table in tables)
    if one_track and join in (None, "replicate") and 1 < len(set(folders)) < len(folders):
        # Several folders with a file for each agent: each folder is a recording.
        top = os.path.commonpath(folders)
        folder_names = [os.path.relpath(folder, top) for folder in folders]
        tables, join = list(map(_in_folder, tables, folder_names)), "agent"
    if join is None:
        join = (
            "agent" if (one_track or "lon" in tables[0]) and _are_distinct(tables) else "replicate"
        )
    became = {"agent": "agents", "replicate": "replicates", "time": "stretches of time"}[join]
    options.record.note("files", f"{len(tables):,}, joined as {became} (join=)")
    if join == "agent":
        return tables if _are_distinct(tables) else [*map(prefixed, tables, names)]
    tables = [_unnamed(table, source.stem) for table, source in zip(tables, sources, strict=True)]
    return _in_succession(tables) if join == "time" else [*map(_as_replicate, tables, names)]


def _check_alike(parts: Sequence[Detections], names: Sequence[str], options: Options) -> None:
    facts: list[dict[str, object]] = [
        {
            "columns": sorted(part.table),
            "frame rate (fps= overrides it)": None if options.rate else part.fps,
            "unit of length": part.units.length or None,
            "unit of time": part.units.time or None,
            "periodic box": part.attrs.get("box"),
            "kind of time": "dates" if part.table.select_dtypes("datetime").size else "numbers",
        }
        for part in parts
    ]
    check_same(facts, names)


def check_same(facts: Sequence[dict[str, object]], names: Sequence[str]) -> None:
    """Raise, naming both files, unless each has the same facts as the first."""
    for name, own in zip(names, facts, strict=True):
        for what, first in facts[0].items():
            if own[what] != first:
                raise ValueError(
                    f"The files differ in their {what}: {first} in {names[0]}, but {own[what]} in "
                    f"{name}. Load them one by one."
                )


def _are_namesakes(parts: Sequence[Detections]) -> bool:
    """Whether tables that would become replicates of one agent look like a group's."""
    if not all(part.guessed and "replicate" not in part.table for part in parts):
        return False
    labels = {tuple(part.table["agent"].cat.categories) for part in parts}
    clocks = (part.table.filter(["frame", "time"]).iloc[:, 0] for part in parts)
    if len(labels) > 1 or len(*labels) > 1:
        return False
    return len({(clock.min(), clock.max()) for clock in clocks}) == 1


def _are_distinct(tables: Sequence[pd.DataFrame]) -> bool:
    """Whether no track stands in two files; a tag's fixes may go on in another."""
    keys = [table.filter(["replicate", "agent"]).drop_duplicates() for table in tables]
    return "lon" in tables[0] or not pd.concat(keys).duplicated().any()


def _as_replicate(table: pd.DataFrame, name: str) -> pd.DataFrame:
    if "replicate" in table and len(table["replicate"].cat.categories) > 1:
        return prefixed(table, name, "replicate")
    return table.assign(replicate=repeated_label(name, len(table)))


def _in_folder(table: pd.DataFrame, folder: str) -> pd.DataFrame:
    if "replicate" in table and table["replicate"].cat.categories.tolist() != [""]:
        return prefixed(table, folder, "replicate")
    return table.assign(replicate=repeated_label(folder, len(table)))


def _unnamed(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Call a lone track 0 if it was only named after its file."""
    if table["agent"].cat.categories.tolist() == [name]:
        return table.assign(agent=repeated_label(0, len(table)))
    return table


def prefixed(table: pd.DataFrame, name: str, role: str = "agent") -> pd.DataFrame:
    """The table with `name` before each label of one column."""
    return table.assign(**{role: table[role].cat.rename_categories(lambda old: f"{name}:{old}")})


def _in_succession(tables: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Let each file go on where the last ended, if all of them start their count afresh."""
    tables = list(tables)
    for clock in {"frame", "time"} & set(tables[0].select_dtypes("number")):
        if len({table[clock].min() for table in tables}) > 1:
            continue
        for n in range(1, len(tables)):
            if set(tables[n]["agent"].cat.categories).isdisjoint(
                tables[n - 1]["agent"].cat.categories
            ):
                raise ValueError(
                    "The files start at the same time and hold different agents, so they do not "
                    "follow one another. Leave join= out."
                )
            last, own = np.unique(tables[n - 1][clock]), tables[n][clock]
            shifted = own - own.min() + last[-1] + typical_step(last)
            tables[n] = tables[n].assign(**{clock: shifted})
    return tables


def _merged_labels(columns: Sequence[pd.Series], sort: bool) -> pd.Categorical:
    labels = [column.array for column in columns]
    if len({label.categories.dtype.kind for label in labels}) > 1:
        labels = [label.rename_categories(str) for label in labels]
    merged = pd.api.types.union_categoricals(labels)
    if sort and len(merged.categories) > len(labels[0].categories):
        return merged.reorder_categories(sorted(merged.categories, key=natural_order))
    return merged
