"""`correct-forecast`: corrections of anyone's forecasts, learnt from their past errors."""
