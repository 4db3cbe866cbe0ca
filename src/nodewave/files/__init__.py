"""Reading graphs and tables of signals, writing results back, and the bundled data."""

from nodewave.files.dataset import Dataset
from nodewave.files.graphs.reading import read_graph
from nodewave.files.loading import load
from nodewave.files.recipe import Recipe

__all__ = ["Dataset", "Recipe", "load", "read_graph"]
