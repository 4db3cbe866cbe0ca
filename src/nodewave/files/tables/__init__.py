"""Tables of signals: finding the table in a sheet, its layout, and writing results back."""
