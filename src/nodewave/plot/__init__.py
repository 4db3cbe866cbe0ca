"""Pictures of signals, dictionaries and results, each named for what is drawn.

Every function draws on the matplotlib axes `ax`, or on a new figure, and returns the axes.
"""

from nodewave.plot.alarms import alarms
from nodewave.plot.charts import coefficients, error_curves
from nodewave.plot.episodes import episodes
from nodewave.plot.fields import field
from nodewave.plot.forecasts import forecast
from nodewave.plot.maps import atoms, local_sets, regions, samples, signal
from nodewave.plot.segments import segments
from nodewave.plot.spectra import power_spectrum, responses

__all__ = [
    "alarms",
    "atoms",
    "coefficients",
    "episodes",
    "error_curves",
    "field",
    "forecast",
    "local_sets",
    "power_spectrum",
    "regions",
    "responses",
    "samples",
    "segments",
    "signal",
]
