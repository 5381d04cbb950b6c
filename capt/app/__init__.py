"""The command line, with its inputs and reports."""
