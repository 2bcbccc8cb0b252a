import numpy as np
import pytest

import rfconverge as rfc

from simulated import class_errors, from_shares, many_classes, two_classes, winners


@pytest.mark.parametrize("kind", ["holdout", "oob", "cutoff", "regression"])
def test_the_matrix_products_equal_resampling_tree_by_tree(kind):
    rng = np.random.default_rng(1)
    ensemble = many_classes(60, 3, rng)
    predictions, y = ensemble.predictions(36, rng), ensemble.y
    if kind == "regression":
        predictions, y = predictions + rng.random(predictions.shape), y + 0.5
    inbag = None if kind == "holdout" else rng.poisson(1, predictions.shape)
    cutoff = [0.5, 0.25, 0.25] if kind == "cutoff" else None

    def votes(trees=slice(None)):
        counts = None if inbag is None else inbag[:, trees]
        return rfc.Votes(predictions[:, trees], y, inbag=counts, cutoff=cutoff)

    draws = np.random.default_rng(5).multinomial(36, [1 / 36] * 36, 25)
    errors = [rfc.check(votes(np.repeat(range(36), times))).to_frame().error for times in draws]
    frame = rfc.bootstrap(votes(), n_resamples=25, rng=5)
    np.testing.assert_allclose(frame.sd, np.std(errors, axis=0, ddof=1))
    shared = ["source", "class", "n", "trees", "error"]
    assert frame[shared].equals(rfc.check(votes()).to_frame()[shared])


def test_it_finds_the_spread_of_reruns():
    rng = np.random.default_rng(2)
    ensemble = two_classes(1000, rng)
    truth = class_errors(winners(ensemble.rerun_counts(201, 600, rng), rng), ensemble.y).std(axis=0)
    frame = rfc.bootstrap(ensemble.votes(201, rng), n_resamples=400, rng=rng)
    np.testing.assert_allclose(frame.sd, truth, rtol=0.2)


def test_what_it_cannot_resample_is_named(sonar_forest):
    with pytest.raises(rfc.InputError, match=r"forest\.votes\(\)"):
        rfc.bootstrap(sonar_forest)
    with pytest.raises(rfc.InputError, match="no single trees"):
        rfc.bootstrap(from_shares(np.array([0.2, 0.8]), [0, 1], 10))
    with pytest.raises(rfc.InputError, match="rng"):
        rfc.bootstrap(sonar_forest.votes(), rng="one")
    with pytest.raises(rfc.InputError, match="n_resamples"):
        rfc.bootstrap(sonar_forest.votes(), n_resamples=1)
    with pytest.raises(rfc.InputError, match="ever out of bag"):
        rfc.bootstrap(rfc.Votes([[0], [1]], [0, 1], inbag=[[1], [1]]))
    with pytest.warns(rfc.RfconvergeWarning, match="too low"):
        rfc.bootstrap(rfc.Votes([[0], [1]], [0, 1]))
