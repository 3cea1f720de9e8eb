"""From users' files and arrays to clean series of returns."""
