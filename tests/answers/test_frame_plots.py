"""The plots of a frame that the user has filtered, sorted or re-indexed."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import rfconverge as rfc


def drawn(plot, frame, **options):
    return plot(frame, Figure().subplots(), **options)


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def dashed(ax):
    return [line for line in ax.lines if line.get_linestyle() == "--"]


@pytest.fixture(scope="module")
def variables(sonar_forest):
    return rfc.importance(sonar_forest)


@pytest.mark.parametrize(
    ("choose", "title"),
    [
        (lambda frame: frame.head(5), "The first 5 of 60"),
        (lambda frame: frame.iloc[[0, 1, 30, 59]], "4 of 60"),
        (lambda frame: frame.tail(30).reset_index(drop=True), "30 of 60"),
        (lambda frame: frame.head(25).sort_values("variable"), "25 of 60"),
    ],
)
def test_the_variables_chosen_are_drawn_in_their_order(variables, choose, title):
    chosen = choose(variables)
    ax = drawn(rfc.plot_importance, chosen)
    assert names(ax) == chosen.variable.tolist()
    points = sorted(tuple(point[::-1]) for each in ax.containers for point in each[0].get_xydata())
    assert points == list(zip(ax.get_yticks(), chosen.importance, strict=True))
    assert ax.get_title().startswith(title)


def test_the_cut_parts_the_top_from_the_rest(variables):
    def cuts(frame):
        return [line.get_ydata()[0] for line in dashed(drawn(rfc.plot_importance, frame))]

    assert cuts(variables.set_index("variable")) == [10.5]
    assert cuts(variables[7:]) == [3.5]
    assert cuts(variables.sort_values("variable")) == cuts(variables[:5]) == []
    by_name = variables.set_index("variable").reindex(["V2", "absent", "V11"])
    assert names(drawn(rfc.plot_importance, by_name)) == ["V2", "V11"]


@pytest.mark.parametrize("threshold", [3, 1000])
def test_a_threshold_takes_the_place_of_the_cut(sonar_forest, threshold):
    (line,) = dashed(drawn(rfc.plot_importance, rfc.importance(sonar_forest, threshold=threshold)))
    assert list(line.get_xdata()) == [threshold] * 2


def test_the_score_left_in_the_frame_is_drawn(sonar_forest):
    frame = rfc.scores(sonar_forest, ["error", "auc", "brier"])
    for score in frame.score:
        chosen = frame[frame.score == score].set_index(["source", "score"])
        assert drawn(rfc.plot_scores, chosen).get_ylabel() == score
    with pytest.raises(rfc.InputError, match="one of 'brier'"):
        drawn(rfc.plot_scores, chosen, score="auc")


def test_the_curve_is_of_the_rows_left_in_the_frame(sonar_forest, sonar):
    frame = rfc.predictions(sonar_forest, sonar[0] * 1.3, trees=[2000, 500])
    assert frame.trees.unique().tolist() == [2000, 500]

    def share_today(rows):
        return np.interp(500, *drawn(rfc.plot_predictions, rows).lines[0].get_data())

    own = frame[frame.trees == 500].sort_values("flip")
    assert 0 < share_today(own) == share_today(frame) == (own.flip > 0.05).mean()
    assert (share_today(own[own.flip > 0.05]), share_today(own[own.flip < 0.05])) == (1, 0)
    none = rfc.predictions(sonar_forest, sonar[0][:3], unsettled=True)
    assert (len(none), share_today(none)) == (0, 0)


def test_what_cannot_be_drawn_is_refused(variables):
    with pytest.raises(rfc.InputError, match="without rows"):
        drawn(rfc.plot_importance, variables[:0])
    with pytest.raises(rfc.InputError, match="needs 'sd'"):
        drawn(rfc.plot_importance, variables.drop(columns="sd"))
