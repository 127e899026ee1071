"""Generated inputs, on which the commands in the manual can be tried."""
