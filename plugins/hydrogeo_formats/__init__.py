"""The tables of weather services, river agencies and loggers, and the task `inspect`."""
