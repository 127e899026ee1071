"""Fields from any registered grid reader, with many files stacked lazily along time."""
