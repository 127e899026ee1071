"""Families of probability distributions. Reach them through the registry."""
