"""`regress`: least-squares and Bayesian regression with fixed coefficients."""
