"""Draw the README's picture from the bundled data: python docs/images/overview.py"""

from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import nodewave as nw

wind, temperature = nw.load("us-wind"), nw.load("us-temperature")
stations, days = temperature.graph, temperature.signals
today, yesterday = days["2025-02-22"], days["2025-02-21"]
speeds = wind.signals.iloc[:, 0].rename("knots")

sites = nw.sample(stations, 15, history=days.iloc[:, 90:])
recovered = nw.recover(stations, today[sites], history=days.iloc[:, 90:]).signal.rename("°C")
changes = days.diff(axis=1).drop(columns=[today.name, "2025-02-23"])
found = nw.detect(stations, today, baseline=yesterday, history=changes)

figure = Figure(figsize=(10, 6), layout="compressed")
axes = figure.subplots(2, 2).ravel()
titles = [
    f"Wind at {wind.graph.n_nodes:,} airports, with noise and gaps",
    "The same, denoised and filled in",
    f"Temperature at {stations.n_nodes} stations, from {len(sites)} chosen sensors",
    "Where it changed overnight, in °C",
]
for ax, title in zip(axes, titles, strict=True):
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ax.set_axis_off()
nw.plot.signal(wind.graph, speeds, vmin=0, vmax=25, s=9, ax=axes[0])
nw.plot.signal(wind.graph, nw.denoise(wind.graph, speeds).signal, vmin=0, vmax=25, s=9, ax=axes[1])
nw.plot.samples(stations, sites, signal=recovered, ax=axes[2])
nw.plot.regions(stations, found, signal=today, baseline=yesterday, ax=axes[3])

figure.savefig(image := BytesIO(), format="png", dpi=140, bbox_inches="tight")
# A palette makes the file a third of the size.
Image.open(image).convert("RGB").quantize(256).save(
    Path(__file__).with_suffix(".png"), optimize=True
)
