"""Opens what earlier releases stored, by converting it to today's parts.

`released.py` lists the classes that their files and pickles name, and reads each as a `Record`.
`conversions.py` turns a record into today's part. `pickles.py` leads `pickle.load` the same way.
`gaussian/` holds a model that has no counterpart today, and so predicts as it did.
"""
