"""`grid-runoff`: a runoff model in every cell of a grid, with soil moisture assimilated."""
