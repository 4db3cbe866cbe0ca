"""Guessing what a recipe leaves open about the columns of a table, and writing it there."""
