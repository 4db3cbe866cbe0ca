"""Forecasts from a network's own past. Start at `fitting.py`.

| File | Job |
|---|---|
| `timeline.py` | puts the last steps on an even grid |
| `trailing.py` | means of the steps up to an origin, and of the last cycles |
| `gaps.py` | fills the gaps of the past from what came before them |
| `features.py` | all that a forecast is made from, and the plain forecasts |
| `network.py` | the regressions of each node on other nodes |
| `inputs.py` | standardizes the channels, and gathers the features of any case |
| `backtest.py` | the rolling origins |
| `training.py` | the regression, the trees and the weights of the candidates |
| `judging.py` | calibrates the intervals, and gives the errors that are quoted |
| `model.py` | what was fitted, as plain data, and how it forecasts |
| `draws.py` | how the errors go together |
| `outlook.py` | the distributions of the coming values |
"""
