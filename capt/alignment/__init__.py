"""Find which frames belong to which word and sound of a script."""
