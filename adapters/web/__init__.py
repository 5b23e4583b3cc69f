"""Pages: the live view and the replay report."""
