"""One module for each study of `evaluate.py`."""
