"""Statistics that several plugins share."""
