"""What the command exits with."""

OK = 0  # there is a result, feasible or not
FAILED = 1  # a job, a launcher or the disk
BAD_INPUT = 2
INTERRUPTED = 130  # as shells report Ctrl-C
