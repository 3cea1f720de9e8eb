"""A file per family of models."""
