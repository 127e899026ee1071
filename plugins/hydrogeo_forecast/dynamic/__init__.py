"""`dynamic-regression`: regression whose coefficients a Kalman filter keeps up to date."""
