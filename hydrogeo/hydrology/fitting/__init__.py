"""Fitting distributions, and testing the fit."""
