"""Other forecasts, for the benchmarks and the scorecard.

Each takes (N, T) values, the origins and the leads, and gives (origins, N, leads). An origin is the
number of columns that are known. Whatever is fitted sees only those before the first origin.

statsforecast needs an older pandas than the project's tests. So the libraries may live in another
environment, whose Python is named in NODEWAVE_PEER_PYTHON. This file imports nothing of nodewave.
"""

import sys
import time
import timeit
import warnings

import numpy as np
import pandas as pd


def carried(values):
    """Gaps take the last reading, since the peers need complete series."""
    return pd.DataFrame(values.T).ffill().bfill().fillna(0).to_numpy().T


def plain(values, origins, leads, periods):
    """The last value, the means of the past, and for each period the last cycles, by name."""
    filled, leads = carried(values), np.array(leads)

    def mean_at(columns):
        """Of the readings in (leads, k) columns. With none, the last value before them."""
        picked = np.where(columns >= 0, values[:, columns.clip(0)], np.nan)
        with warnings.catch_warnings(action="ignore"):
            means = np.nanmean(picked, axis=2)
        return np.where(np.isnan(means), filled[:, columns[:, 0].clip(0)], means)

    def recent(count):
        found = [mean_at(end - 1 - np.arange(count)[None]) for end in origins]
        return np.repeat(found, len(leads), axis=2)

    def cycles(period, count):
        back = period * (np.ceil(leads / period).astype(int)[:, None] + np.arange(count))
        return np.array([mean_at(end - 1 + leads[:, None] - back) for end in origins])

    found = {"last value": recent(1), "mean": recent(origins[0])}
    for period in periods:
        if period <= origins[0]:
            found[f"last {period}"] = cycles(period, 1)
            found[f"mean of 7 × {period}"] = cycles(period, 7)
    return found


def ridge(values, origins, leads, periods):
    """For each lead, on all nodes' last three anomalies from their periodic means."""
    from scipy.ndimage import uniform_filter1d
    from sklearn.linear_model import RidgeCV

    filled, end, period = carried(values), origins[0], periods[0]
    phases = np.arange(filled.shape[1]) % period
    means = np.array([filled[:, :end][:, phases[:end] == k].mean(axis=1) for k in range(period)]).T
    usual = uniform_filter1d(means, 1 + 2 * (period // 48), axis=1, mode="wrap")[:, phases]
    anomalies = (filled - usual).T
    inputs = (
        np.hstack([np.roll(anomalies, lag, axis=0) for lag in range(3)]) / anomalies[:end].std()
    )
    found = []
    for lead in leads:
        model = RidgeCV(np.logspace(0, 6, 13)).fit(
            inputs[2 : end - lead], anomalies[2 + lead : end]
        )
        found.append(model.predict(inputs[origins - 1]) + usual[:, origins - 1 + lead].T)
    return np.stack(found, axis=2)


def statsforecast(values, origins, leads, periods):
    """AutoETS, after MSTL where the cycle is long. It is fitted once, and run on to each origin."""
    from statsforecast.models import MSTL, AutoETS

    period, found = periods[0], []
    length = max(8 * period, 500)
    # As in R's stl, which is many times faster for them.
    jumps = dict.fromkeys(("trend_jump", "low_pass_jump"), period // 10 + 1)
    for series in carried(values):
        model = MSTL(period, stl_kwargs=jumps) if period > 12 else AutoETS(period)
        model.fit(series[: origins[0]][-length:])
        found.append([model.forward(series[:end][-length:], max(leads))["mean"] for end in origins])
    return np.swapaxes(found, 0, 1)[..., np.array(leads) - 1]


def mlforecast(values, origins, leads, periods, direct=False):
    """LightGBM on each node's own lags: one model applied step by step, or one for each lead."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean

    filled, period, steps = carried(values), periods[0], max(leads)

    def long(first, end):
        nodes, times = np.indices(filled[:, first:end].shape).reshape(2, -1)
        columns = {"unique_id": nodes, "ds": first + times, "y": filled[:, first:end].ravel()}
        return pd.DataFrame(columns)

    def phase(times):
        return times % period

    seasonal = {period + 1 - lead for lead in (leads if direct else [1])} | {period + 1}
    model = MLForecast(
        {"y": LGBMRegressor(objective="l1" if direct else "l2", n_jobs=1, verbose=-1)},
        freq=1,
        lags=sorted({*range(1, 13), *seasonal}),
        lag_transforms={1: [RollingMean(period)]}
        | {lag: [SeasonalRollingMean(period, 7, min_samples=1)] for lag in seasonal},
        date_features=[phase],
    )
    model.fit(long(0, origins[0]), **({"horizons": list(leads)} if direct else {}))
    found = []
    for end in origins:
        answer = model.predict(steps, new_df=long(max(end - 8 * period - 2, 0), end))
        found.append(answer.y.to_numpy().reshape(len(values), -1))
    return np.array(found) if direct else np.array(found)[..., np.array(leads) - 1]


def main(given, answers=None):
    """Write the libraries' answers for the arrays in a file, or else print mlforecast's time."""
    with np.load(given) as stored:
        values, origins = stored["values"], stored["origins"]
        job = stored["leads"].tolist(), stored["periods"].tolist()
    warnings.simplefilter("ignore")
    if answers is None:
        print(
            min(
                timeit.repeat(
                    lambda: mlforecast(values, origins[:1], *job),
                    timer=time.process_time,
                    repeat=3,
                    number=1,
                )
            )
        )
        return
    found = {
        "mlforecast": mlforecast(values, origins, *job),
        "mlforecast, direct": mlforecast(values, origins, *job, direct=True),
        "statsforecast": statsforecast(values, origins, *job),
    }
    np.savez(answers, **found)


if __name__ == "__main__":
    main(*sys.argv[1:])
