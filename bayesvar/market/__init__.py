"""Dated risk factors, and scenarios of their moves. Nothing here knows what is held."""
