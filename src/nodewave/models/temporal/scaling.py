"""Each node's spread, which the autoregression divides its values by."""

import numpy as np

from nodewave.graph.extension.gaps import measured_mean
from nodewave.runtime.arrays import Floats

# The logarithm of a variance from n independent normal values has variance 2/n. Heavy tails and
# related values make it several times that.
_LOG_VARIANCE_NOISE = 10


def node_spreads(residuals: Floats) -> Floats:
    """(N, 1), the root mean square of each row, shrunk in the logarithm toward the others'."""
    counts = np.count_nonzero(~np.isnan(residuals), axis=1)
    variances = measured_mean(residuals**2, axis=1)
    varies = (counts > 1) & (variances > 1e-12 * variances.max())
    if not varies.any():
        return np.ones((len(residuals), 1))
    logs = np.log(np.maximum(variances, 1e-4 * np.median(variances[varies])))
    noise = _LOG_VARIANCE_NOISE / np.maximum(counts, 1)
    usual = np.average(logs[varies], weights=counts[varies])
    real = max(np.mean(((logs - usual) ** 2 - noise)[varies]), 0)
    return np.exp((usual + (counts > 1) * real / (real + noise) * (logs - usual)) / 2)[:, None]
