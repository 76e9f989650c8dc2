"""A file per command, whose `main` takes its words and returns its exit status.

Each imports what is slow only once its words are read, so that its help and its usage errors come at once.
"""
