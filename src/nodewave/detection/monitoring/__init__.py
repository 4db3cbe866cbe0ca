"""`Monitor`: watch signals as they come, and say where and since when something has changed.

| File | Job |
|---|---|
| `monitor.py` | checks the input, and keeps one `Watch` for each variable |
| `watch.py`, `log.py` | keep the readings, and scan again from a checkpoint when some come late |
| `scanner.py` | takes one step: `clock.py`, then `baseline.py`, `windows.py` and `events.py` |
"""

from nodewave.detection.monitoring.alarm import Alarm
from nodewave.detection.monitoring.monitor import Monitor

__all__ = ["Alarm", "Monitor"]
