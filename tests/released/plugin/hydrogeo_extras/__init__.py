"""An example of a third-party plugin. It uses only hydrogeo's public interface."""
