"""`flood-events`: floods above a threshold, and the frequency of annual peaks."""
