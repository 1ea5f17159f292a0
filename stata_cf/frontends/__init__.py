"""The ways in: command line, prompt, Jupyter and the Python API."""
