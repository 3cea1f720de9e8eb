"""Samplers that carry a posterior from one day to the next. They know no particular model."""
