"""Statistical studies too slow for the tests. `python -m validation.<name>` runs one."""
