"""What the plots draw, and who holds their figures."""

import io
import math
import pickle
import warnings

import numpy as np
import pytest
from matplotlib import pyplot, rc_context
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, StepPatch

import rfconverge as rfc
from rfconverge._util import style
from rfconverge._util.phrases import round_up

from support import cli

BOUND = "± Lopes's bound, upper"


@pytest.fixture(autouse=True)
def _no_open_figures():
    pyplot.close("all")
    yield
    pyplot.close("all")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def report(sonar_forest):
    return rfc.check(sonar_forest, by="bound")


def noisy_votes(classes, trees=60, rows_each=20, **options):
    """Each row has its own chance of a right vote; the other votes fall anywhere."""
    rng, names = np.random.default_rng(1), np.array(classes, object)
    truth = np.repeat(np.arange(len(classes)), rows_each)
    is_right = rng.random((len(truth), trees)) < rng.random((len(truth), 1))
    codes = np.where(is_right, truth[:, None], rng.integers(len(classes), size=is_right.shape))
    return rfc.Votes(names[codes], names[truth], **{"classes": classes} | options)


def drawn(ax):
    handles, names = ax.get_legend_handles_labels()
    return dict(zip(names, handles, strict=True))


def edges_at(band, trees):
    corners = band.get_paths()[0].vertices
    errors = corners[corners[:, 0] == trees, 1]
    return errors.min(), errors.max()


def marks(ax):
    return {text.get_text(): text.xy[0] for text in ax.texts}


def patches(ax, kind):
    """From the top class down."""
    return [patch for patch in ax.patches if type(patch) is kind][::-1]


def tick_names(ax):
    return [text.get_text() for text in ax.get_yticklabels()][::-1]


@pytest.mark.parametrize(("label", "column"), [("(all)", "OOB"), ("M", "M"), ("R", "R")])
def test_the_path_is_rs_error_after_each_tree(report, sonar_forest, ax, label, column):
    assert report.plot_error(ax, label=label) is ax
    trees, errors = drawn(ax)["this forest"].get_data()
    np.testing.assert_array_equal(trees, np.arange(1, 501))
    np.testing.assert_allclose(errors, sonar_forest.err_rate[column])


@pytest.mark.parametrize(
    ("by", "column", "name"), [("gap", "gap", "± gap"), ("bound", "bound_upper", BOUND)]
)
def test_the_bands_are_the_sd_and_the_verdicts_figure(sonar_forest, ax, by, column, name):
    report = rfc.check(sonar_forest, by=by)
    bands = drawn(report.plot_error(ax))
    assert set(bands) == {"this forest", "± sd, estimated", name, "± tolerance, 1%"}
    for trees in (report.trees, report.trees_needed):
        row = report.curve(trees).iloc[-1]
        for figure, band in {"sd": "± sd, estimated", column: name}.items():
            expected = row["error"] - row[figure], row["error"] + row[figure]
            assert edges_at(bands[band], trees) == pytest.approx(expected)


def test_a_classs_upper_limit_meets_the_tolerance_at_its_mark(report, ax):
    needed = report.to_frame()["trees_needed"][0]
    bands = drawn(report.plot_error(ax, label="M"))
    (bar,) = bands["± tolerance, 1%"].lines[2][0].get_segments()
    assert list(bar[:, 0]) == [needed, needed]
    assert bar[:, 1] == pytest.approx(edges_at(bands[BOUND], needed), abs=1e-5)
    assert marks(ax) == {"this forest\n500 trees": 500, "needed\nabout 4,300": needed}


@pytest.mark.parametrize("tolerance", [0.2, 0.01, 0.0002])
def test_all_rows_are_marked_at_the_verdicts_size(sonar_forest, ax, tolerance):
    report = rfc.check(sonar_forest, tolerance=tolerance)
    today, need = report.plot_error(ax).texts
    size = report.trees_needed if report.converged else report.trees_suggested
    assert (today.xy[0], need.xy[0]) == (500, size)
    assert f"class R\nabout {round_up(size):,}" in need.get_text()
    first, last = ax.get_xlim()
    assert first < min(500, size) <= max(500, size) < last
    assert not today.get_window_extent().overlaps(need.get_window_extent())


def test_figures_on_another_scale_get_no_tolerance_bar(sonar_forest, ax):
    names = drawn(rfc.check(sonar_forest, by="sd", test_size=5000).plot_error(ax))
    assert set(names) == {"this forest", "± sd on these rows, estimated"}


def test_shares_alone_have_no_path_and_a_lower_sd(sonar, sonar_forest, ax):
    votes = rfc.Votes.from_shares(sonar_forest.oob_shares, sonar[1], trees=500)
    names = drawn(rfc.check(votes).plot_error(ax))
    assert "this forest" not in names
    assert {"± sd, at least", BOUND} <= set(names)


def test_few_trees_are_marked_as_a_least_need(ax):
    report = rfc.check(noisy_votes(["a", "b"], trees=5))
    assert f"needed\nat least {round_up(report.trees_suggested):,}" in marks(report.plot_error(ax))


def test_a_class_without_rows_leaves_the_need_unknown():
    votes = noisy_votes(["a", "b"])
    report = rfc.check(rfc.Votes(votes.predictions_frame(), list(votes.y), classes=["a", "b", "c"]))
    error, shares = report.plot().axes
    assert marks(error) == {"this forest: 60 trees\nneeded: unknown": 60}
    assert "no rows" in [text.get_text() for text in shares.texts]
    assert not report.plot_error(label="c").lines


def test_a_regression_has_one_plot_and_no_bound():
    rng = np.random.default_rng(1)
    y = rng.normal(size=50)
    predictions = y[:, None] / 2 + rng.normal(size=(50, 40))
    report = rfc.check(rfc.Votes(predictions, y))
    (ax,) = report.plot().axes
    assert not [name for name in drawn(ax) if "bound" in name]
    last = drawn(ax)["this forest"].get_ydata()[-1]
    assert last == pytest.approx(np.mean((predictions.mean(axis=1) - y) ** 2))
    with pytest.raises(rfc.InputError, match="no vote shares"):
        report.plot_shares()


def test_each_source_has_its_row(sonar):
    X, y = sonar
    report = rfc.check(rfc.fit(X[::2], y[::2], ntree=30, seed=1), holdout=(X[1::2], y[1::2]))
    figure = report.plot()
    assert [ax.get_title().split(",")[0] for ax in figure.axes] == [
        "Out-of-bag error",
        "Out-of-bag votes",
        "Hold-out error",
        "Hold-out votes",
    ]
    assert " ".join(str(report).split()).startswith(figure.get_suptitle())
    assert report.plot_shares(source="holdout").get_title().startswith("Hold-out")


def test_the_window_holds_the_rows_that_make_the_density(report, ax):
    assert report.plot_shares(ax) is ax
    words = [text.get_text() for text in ax.texts]
    rows = report.to_frame().iloc[:2].itertuples()
    for row, window in zip(rows, patches(ax, Rectangle), strict=True):
        assert window.get_width() == pytest.approx(2 * math.sqrt(3) * row.bandwidth)
        assert window.get_center()[0] == pytest.approx(0.5)
        inside = round(row.density * window.get_width() * row.n)
        assert f"{inside} of {row.n}: {row.density:.2f}" in words


@pytest.mark.parametrize(
    ("classes", "cutoff", "threshold"),
    [("ab", None, 0.5), ("ab", [0.7, 0.3], 0.3), ("abc", [0.5, 0.3, 0.2], 0.5)],
)
def test_the_wrong_bars_add_up_to_each_classs_error(ax, classes, cutoff, threshold):
    report = rfc.check(noisy_votes(list(classes), cutoff=cutoff))
    bars = patches(report.plot_shares(ax), StepPatch)
    for code, error in enumerate(report.to_frame()["error"][:-1]):
        sides = {to_hex(bar.get_facecolor()): bar.get_data() for bar in bars[2 * code :][:2]}
        rows = {colour: (side.values - side.baseline).sum() for colour, side in sides.items()}
        assert rows[style.RED.lower()] / sum(rows.values()) == pytest.approx(error)
        assert [side.edges[0] for side in sides.values()] == pytest.approx([threshold] * 2)


def test_the_names_of_26_classes_do_not_collide():
    ax = rfc.check(noisy_votes(list(range(26)), rows_each=5)).plot_shares()
    ax.figure.draw_without_rendering()
    assert tick_names(ax) == [str(label) for label in range(26)]
    boxes = [text.get_window_extent() for text in ax.get_yticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_of_very_many_classes_the_slowest_are_shown(ax):
    report = rfc.check(noisy_votes(list(range(40)), rows_each=5))
    assert "30 of 40" in report.plot_shares(ax).get_title()
    needs = report.to_frame()["trees_needed"][:-1]
    shown = [int(name) for name in tick_names(ax)]
    assert needs[shown].min() >= needs.drop(shown).max()


def test_labels_stay_text(caplog):
    literal = ["$x$", r"$\frac{", "_a", "a\\$", "<script>"]
    report = rfc.check(noisy_votes([*literal, "猫", "\U0010fffd", "a" * 300 + "z"], rows_each=5))
    picture = io.StringIO()
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none"}):
        warnings.simplefilter("error")
        report.plot_shares().figure.savefig(picture, format="svg")
    assert not caplog.records
    for name in [*literal[:-1], "&lt;script&gt;", r"\U0010fffd", "aaaaaaaaa..aaaaaaaaz"]:
        assert f">{name}</text>" in picture.getvalue()
    assert ">猫<" in picture.getvalue() or r">\u732b<" in picture.getvalue()


def test_pyplot_holds_the_figures_that_are_to_be_shown(report):
    figures = [report.plot(), report.plot_error().figure, report.plot_shares().figure]
    assert [pyplot.figure(number) for number in pyplot.get_fignums()] == figures


def test_a_saved_figure_needs_no_pyplot_and_still_shows_in_a_notebook(report, tmp_path):
    figure = report.plot(tmp_path / "report.pdf")
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert pickle.loads(pickle.dumps(figure))._repr_png_().startswith(b"\x89PNG")
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("plot", {"path": "report.txt"}, "End it in .png"),
        ("plot_error", {"label": "m"}, r"one of 'M', 'R', '\(all\)'"),
        ("plot_error", {"label": ["M"]}, "label must be one of"),
        ("plot_error", {"ax": "error.png"}, "one matplotlib Axes"),
        ("plot_shares", {"source": "holdout"}, "one of 'oob'"),
    ],
)
def test_bad_input_leaves_no_figure_open(report, method, options, message):
    with pytest.raises(rfc.InputError, match=message):
        getattr(report, method)(**options)
    assert not pyplot.get_fignums()


def test_the_command_line_writes_the_plot(sonar_csv, tmp_path):
    done = cli("check", sonar_csv, "--target", "Class", "--ntree", 30, "--plot", tmp_path / "a.png")
    assert done.returncode == 0, done.stderr
    assert pyplot.imread(tmp_path / "a.png").std() > 0


def test_the_plot_and_the_opening_name_one_class_even_when_classes_tie():
    half = noisy_votes(["a", "b"], rows_each=100).predictions[:100]
    votes = rfc.Votes(np.array(["a", "b"])[np.vstack([half, 1 - half])], np.repeat(["a", "b"], 100))
    for by in (None, "bound", "gap", "sd", "flips"):
        report = rfc.check(votes, by=by)
        assert "Class a decides" in " ".join(str(report).split())
        assert report.plot().axes[0].get_title().endswith("class a")


def test_the_figure_says_which_forest_it_shows(report):
    assert "Target Class, 208 rows, 60 predictors. Seed 1, mtry=7" in report.plot().get_supxlabel()
