"""The terminal table and the HTML report."""
