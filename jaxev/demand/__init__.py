"""Fleet generators."""
