"""Online rules, their queue, and station dispatch."""
