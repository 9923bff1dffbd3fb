import base64
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import pytest

import xcollective as xc
from xcollective.report.summary import sections


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_html_view_holds_the_whole_summary_as_text(herd):
    model = herd.collective.model
    model = replace(model, diagnostics=replace(model.diagnostics, warnings=("<script>x",)))
    page = Page(model._repr_html_())
    assert not page.tags & {"b", "script"}
    assert "by <b>dog</b>" in page.text
    assert all(text in page.text for section in sections(model) for _, text in section.rows)


def test_a_report_needs_no_other_file_and_opens_no_window(herd, tmp_path):
    xc.plot.report(herd, tmp_path / "report.html", title="<i>trial</i> & more")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "<i>trial</i> & more" in page.text
    assert herd.collective.model.methods() in page.text
    assert not page.tags & {"b", "i", "script"}
    assert all(link.startswith("data:") for link in page.links)
    images = [base64.b64decode(link.partition(",")[2])[:4] for link in page.links[1:]]
    assert images == [b"\x89PNG"] * 3
    assert plt.get_fignums() == []


def test_a_model_that_cannot_be_simulated_still_gets_its_report(herd, tmp_path):
    dog, sheep = herd.collective.model.kinds
    two_dogs = herd.assign_coords(kind=("agent", [dog] * 2 + [sheep] * 3))
    xc.plot.report(two_dogs, tmp_path / "report.html")
    text = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert "It could not be simulated. The model never observed" in text


def test_a_failed_report_leaves_the_old_one(herd, tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(ValueError, match="holds no model"):
        xc.plot.report(herd.drop_attrs(), path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
