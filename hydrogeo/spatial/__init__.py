"""Coordinate systems, regions and grids."""
