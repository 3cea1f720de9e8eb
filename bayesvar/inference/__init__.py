"""Engines that carry a posterior from one day to the next."""
