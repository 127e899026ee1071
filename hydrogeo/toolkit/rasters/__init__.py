"""Regular grids, the regions mapped on them, and Cloud Optimized GeoTIFFs."""
