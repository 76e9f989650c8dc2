"""Any tabular file as columns of text, and those as numbers and times."""
