"""What tasks share when they run any `RunoffModel`: its forcing, parameters and calibration."""
