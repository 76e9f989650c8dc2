"""Load flows, transformer heat and batteries."""
