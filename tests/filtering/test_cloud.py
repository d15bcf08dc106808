import numpy as np

from hums_pf.smc.cloud import Cloud, ResamplingSettings


def test_weights_that_would_collapse_the_cloud_are_refused_and_leave_it_as_it_was():
    cloud = Cloud(1, 100, ResamplingSettings(0.5, "systematic", 0.4, 0.15), [0], {}, lambda _: None)
    cloud.clear()
    assert cloud.try_weights(np.linspace(0, 1, 100, dtype=np.float32))
    weights = cloud.weight.copy()
    assert np.allclose(weights, 2.0 ** -np.linspace(0, 1, 100))
    assert not cloud.try_weights(np.arange(100, dtype=np.float32))
    assert (cloud.weight == weights).all()
    assert np.isclose(cloud.total_weight, weights.sum())
