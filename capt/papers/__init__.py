"""What only the papers' own methods need at run time. Their training is in `capt.lab`."""
