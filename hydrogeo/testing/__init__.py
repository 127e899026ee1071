"""Checks that a plugin keeps its contract, for use in its own tests."""
