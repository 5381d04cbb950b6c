"""Text files and model folders, read safely and written whole."""
