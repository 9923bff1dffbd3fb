"""Summaries as HTML, for notebooks and reports. Every text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

from xcollective.model.data import ModelData
from xcollective.report.summary import WARNING, Section, headline, sections

# Colours are inherited or translucent, so that it reads on light and dark pages alike.
STYLE = """<style>
.xcollective {max-width: 62em; line-height: 1.45; overflow-x: auto; overflow-wrap: anywhere}
.xcollective .headline {font-weight: 600; font-size: 1.1em; margin: 0 0 .4em}
.xcollective details {border-top: 1px solid #8885; padding: .35em 0}
.xcollective summary {cursor: pointer; font-weight: 600; display: list-item}
.xcollective table {border-collapse: collapse; margin: .3em 0; table-layout: auto; font-size: 1em}
.xcollective table tbody tr:nth-child(n) {background: none}
.xcollective table tr > * {text-align: left; vertical-align: top; padding: .15em .9em}
.xcollective table tbody th {font-weight: 400; opacity: .75; width: 11em}
.xcollective .caution {border-left: 4px solid #e69f00; background: #e69f0022; margin: .4em 0;
  padding: .35em .7em}
</style>"""
#: Sections that start folded.
_FOLDED = ("Behaviour", "Data", "Choices")


def model_html(model: ModelData) -> str:
    """The summary of a model."""
    return framed(headline(model), map(_section, sections(model)))


def framed(title: str, pieces: Iterable[str]) -> str:
    """Pieces of HTML under a line of text, with their style."""
    head = f'<p class="headline">{escape(title)}</p>'
    return f'{STYLE}<div class="xcollective">{head}{"".join(pieces)}</div>'


def cautions(texts: Sequence[str]) -> str:
    """Warnings, set apart."""
    return "".join(f'<p class="caution">{escape(text)}</p>' for text in texts)


def _section(section: Section) -> str:
    warnings = cautions([text for label, text in section.rows if label == WARNING])
    rows = "".join(
        f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>"
        for label, text in section.rows
        if label != WARNING
    )
    return (
        f"<details{'' if section.title in _FOLDED else ' open'}><summary>{escape(section.title)}"
        f"</summary>{warnings}<table><tbody>{rows}</tbody></table></details>"
    )
