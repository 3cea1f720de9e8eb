"""Measurements beside peers. `make bench` and `make accuracy` run them."""
