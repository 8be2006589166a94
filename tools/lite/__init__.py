"""JupyterLite beside the book: the notebooks, run by Python inside the reader's browser."""
