"""What a cell holds, as people write it: an id, a number, an angle, a date or a column name."""
