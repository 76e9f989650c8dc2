"""The config's schema, and how it is composed and checked."""
