"""Forecasts from a network's own past. Start at `model.py`.

| File | Job |
|---|---|
| `trailing.py` | means of the steps up to an origin, and of the last cycles |
| `gaps.py` | fills the gaps of the past from what came before them |
| `features.py` | all that a forecast is made from, and the plain forecasts |
| `network.py` | the regression of each node on all nodes |
| `training.py` | fits, weighs and calibrates, by rolling origins |
| `model.py` | what was fitted, and how it forecasts |
| `draws.py` | how the errors go together |
"""
