"""The page and the notebook's fragment, read as a browser would read them."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot, rc_context

import rfconverge as rfc

from support import cli

LABELS = ["</td><script>alert(1)</script>", '"{{ 7 * 7 }}" & $猫$']


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if data.strip():
            self.pieces.append(data)

    def attributes(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]

    def count(self, *names):
        return sum(tag in names for tag, _ in self.tags)

    def has_in_a_row(self, *pieces):
        return "\0".join(["", *pieces, ""]) in "\0".join(["", *self.pieces, ""])


@pytest.fixture(scope="module")
def report():
    X = np.random.default_rng(1).normal(size=(80, 2))
    y = np.where(X.sum(axis=1) > 0, *LABELS)
    return rfc.check(rfc.fit(X[::2], y[::2], ntree=40, seed=7), holdout=(X[1::2], y[1::2]))


@pytest.fixture(scope="module")
def page(report):
    return Parsed(report.to_html())


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(1)
    return rfc.check(rfc.Votes(rng.normal(size=(30, 20)), rng.normal(size=30)))


def test_page_and_fragment_say_all_that_the_printed_report_does(report, page):
    assert report.notes
    opening, topics, table, legend, *_ = str(report).split("\n\n")
    for parsed in (page, Parsed(report._repr_html_())):
        words = " ".join(" ".join(parsed.pieces).split())
        for printed in (
            opening,
            topics,
            legend,
            *(row.split(maxsplit=1)[1][-50:] for row in table.split("\n")),
        ):
            assert " ".join(printed.split()) in words
        assert parsed.has_in_a_row(*report.notes)


def test_the_page_tells_how_to_grow_the_forest_again(report, page):
    assert page.has_in_a_row("seed", "7")
    assert page.has_in_a_row("randomForest", report.versions["randomForest"])
    (lines,) = [piece for piece in page.pieces if "set.seed(7" in piece]
    assert lines == report._answer.origin.r_call


def test_labels_stay_text(report, page):
    for parsed in (page, Parsed(report._repr_html_())):
        assert set(LABELS) <= set(parsed.pieces)
        assert not parsed.count("script")


def test_the_page_holds_its_four_plots_and_fetches_nothing(page):
    assert not page.attributes("href")
    assert not [piece for piece in page.pieces if "url(" in piece or "@import" in piece]
    assert len(set(page.attributes("src"))) == len(set(page.attributes("alt"))) == 4
    for address in page.attributes("src"):
        kind, content = address.split(",")
        assert kind == "data:image/svg+xml;base64"
        tags = {
            each.tag.split("}")[1] for each in ElementTree.XML(base64.b64decode(content)).iter()
        }
        assert "path" in tags
        assert "script" not in tags


def test_the_fragment_has_no_figure_and_no_style_that_could_leak(report):
    fragment = Parsed(report._repr_html_())
    assert not fragment.count("style", "link", "img", "svg", "html", "body")
    assert not fragment.attributes("id")


def test_a_regression_from_votes_has_one_plot_and_no_r_lines(regression):
    page = Parsed(regression.to_html())
    assert (page.count("img"), page.count("pre")) == (1, 0)


def test_the_page_is_the_same_in_any_style_and_leaves_no_figure(regression, tmp_path):
    before = pyplot.get_fignums()
    with rc_context({"text.color": "white", "font.size": 30}):
        regression.to_html(tmp_path / "page.html")
        assert pyplot.rcParams["font.size"] == 30
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == regression.to_html()
    assert pyplot.get_fignums() == before


def test_the_command_line_writes_the_page(sonar_csv, tmp_path):
    path = tmp_path / "page.html"
    done = cli("check", sonar_csv, "--target", "Class", "--ntree", 30, "--html", path)
    pieces = Parsed(path.read_text(encoding="utf-8")).pieces
    (opening,) = [piece for piece in pieces if piece.endswith("(tolerance 1%).")]
    assert " ".join(done.stdout.split()).startswith(opening)
    assert any(piece.startswith("Data sonar.csv, target Class") for piece in pieces)
