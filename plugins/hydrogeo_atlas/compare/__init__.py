"""Cross-validation of frequency models and interpolators."""
