"""EthoVision's raw data: a text file or worksheet for each subject, below rows of facts."""

from collections.abc import Sequence
from dataclasses import replace

from xcollective.io.formats import long
from xcollective.io.join import file_names, prefixed
from xcollective.io.rows import Detections, repeated_label
from xcollective.io.source import SourceFile
from xcollective.io.tables.columns import Header, find_header, key
from xcollective.io.tables.dialects import dialect_of
from xcollective.io.tables.table import Sheet


def recognises(source: SourceFile) -> bool:
    """Whether the file is a table with EthoVision's columns."""
    return source.is_table and _header(source.sheet) is not None


def worksheets(source: SourceFile) -> list[SourceFile]:
    """A source for each subject's sheet in a workbook of several; any other source as it is."""
    if source.container != "excel" or source.options.sheet is not None:
        return [source]
    tracks = [(name, sheet) for name, sheet in source.workbook.items() if _header(sheet)]
    return [replace(source, worksheet=track) for track in tracks] or [source]


def read(source: SourceFile) -> Detections:
    """Read one subject. Each arena of each trial is a replicate."""
    if (header := _header(source.sheet)) is None:
        raise ValueError("The table lacks EthoVision's columns 'Recording time' and 'X center'.")
    rows = long.read(source.sheet, source.options, source.stem)
    above = _above(source.sheet, header)
    facts = _facts(above)
    labels = {
        "agent": facts.get("subjectname") or facts.get("objectname"),
        "replicate": ", ".join(
            " ".join(facts[f].split()) for f in ("trialname", "arenaname") if f in facts
        ),
    }
    given = source.options.columns or {}
    stated = {role: label for role, label in labels.items() if label and role not in given}
    if "agent" in stated:
        source.options.record.notes["agents"] = {"by the subject's name": None}
    if "replicate" in stated:
        source.options.record.note("replicates", "one for each arena in each trial")
    table = rows.table.assign(**{r: repeated_label(stated[r], len(rows.table)) for r in stated})
    extras = rows.extras.reindex(table.index).assign(**_own_variables(above))
    return replace(rows, table=table, extras=extras, guessed=False)


def arranged(
    parts: list[Detections], sources: Sequence[SourceFile], join: str | None
) -> tuple[list[Detections], str | None]:
    """Each experiment numbers its trials from 1, and each workbook holds trials of its own."""
    if not all("replicate" in part.table for part in parts):
        return parts, join
    names = [_facts(_above(s.sheet, _header(s.sheet))).get("experiment", "") for s in sources]
    tracks = [tuple(part.table[["replicate", "agent"]].head(1).to_numpy().flat) for part in parts]
    if len(set(zip(names, tracks, strict=True))) < len(parts) and all(s.worksheet for s in sources):
        books = {source.path: replace(source, worksheet=None) for source in sources}
        named = dict(zip(books, file_names(list(books.values())), strict=True))
        names = [named[source.path] for source in sources]
    if len(set(names)) == 1:
        return parts, join
    each = zip(parts, names, strict=True)
    return [replace(one, table=prefixed(one.table, name, "replicate")) for one, name in each], join


def _above(sheet: Sheet, header: Header | None) -> list[list[str]]:
    """The name and the value in each row above the header."""
    return [[*row, ""][:2] for row in sheet.head[: header.start if header else 0] if row]


def _facts(above: list[list[str]]) -> dict[str, str]:
    return {key(name): value for name, value in above if value}


def _header(sheet: Sheet) -> Header | None:
    return find_header(sheet, lambda names: dialect_of(names).name == "EthoVision")


def _own_variables(above: list[list[str]]) -> dict[str, str]:
    """The user's independent variables, such as a treatment, which end the rows of facts."""
    keys = [key(name) for name, _ in above]
    start = next((n for n, name in enumerate(keys) if name.startswith("userdefined")), len(keys))
    end = next(
        n for n, name in enumerate([*keys, "trialtime"]) if name in ("trialtime", "recordingtime")
    )
    return {name: value for name, value in above[start + 1 : end] if name and value}
