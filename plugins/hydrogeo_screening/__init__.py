"""Tests of a series for outliers, independence and homogeneity."""
