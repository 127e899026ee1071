"""The sheet of a site's design rainfall, to print."""
