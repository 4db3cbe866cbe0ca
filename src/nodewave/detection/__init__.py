"""Methods for `detect`. Pass one as `method=`, or its name in kebab case."""

from nodewave.detection.pursuit import Pursuit
from nodewave.detection.scan import Scan

__all__ = ["Pursuit", "Scan"]
