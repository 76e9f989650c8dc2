"""File formats, one to a file. Each says whether it `recognises` a file, and can `read` it as a `RawTable`."""
