"""The demonstration atlas and its generated inputs."""
