"""The table of strategies, and how a proposal is verified."""
