"""Typed values in memory, their checks, and how new days extend them."""
