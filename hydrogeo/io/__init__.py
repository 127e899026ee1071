"""The released home of `hydrogeo.io.grids`."""
