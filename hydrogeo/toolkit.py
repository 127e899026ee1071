"""What the host lends a plugin's task. Import it in the task's module: it loads pandas."""

from hydrogeo.compute import for_each, kernel
from hydrogeo.feedback import note, stage, warn
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.frames import read_frames
from hydrogeo.io.stored import Stored
from hydrogeo.io.tables import Column
from hydrogeo.io.vocabulary import DISCHARGE, RAIN, TEMPERATURE
from hydrogeo.report.page import Report

__all__ = [
    "DISCHARGE",
    "RAIN",
    "TEMPERATURE",
    "Column",
    "Report",
    "Stored",
    "for_each",
    "kernel",
    "note",
    "read_frames",
    "stage",
    "warn",
    "write_csv",
]
