"""The daily loop, its results and the run folder."""
