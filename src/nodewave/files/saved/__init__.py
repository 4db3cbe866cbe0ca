"""`save` and `restore`: nodewave's objects in a file that runs no code when it is opened.

`archive.py` writes and reads the file, and `encoding.py` turns objects into JSON and arrays and
back. `parts/` declares nodewave's own objects, in the types of `fields.py`, and `kinds.py` lists
all other values. `reviving.py` builds an object from its stored fields, whatever their version.
"""

from nodewave.files.saved.archive import restore, save

__all__ = ["restore", "save"]
