"""Packs the QGIS Processing provider, which runs the `hydrogeo` command."""
