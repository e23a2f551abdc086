import numpy as np
import pytest
from scipy import ndimage

from blocks.signal.sliding import sliding_median, sliding_products, widened


@pytest.mark.parametrize("seed", range(20))
def test_each_equals_scipys_or_numpys(seed):
    rng = np.random.default_rng(seed)
    reach, step = int(rng.integers(0, 12)), int(rng.integers(1, 4))
    x, template = rng.normal(size=rng.integers(12, 60)), rng.normal(size=rng.integers(1, 12))
    assert widened(x, reach).tolist() == ndimage.maximum_filter1d(x, 2 * reach + 1).tolist()
    assert sliding_median(x, reach).tolist() == ndimage.median_filter(x, 2 * reach + 1, mode="mirror").tolist()
    wanted = np.correlate(x, template)[::step]
    np.testing.assert_allclose(sliding_products(x, template, step, len(wanted)), wanted, atol=1e-12)
