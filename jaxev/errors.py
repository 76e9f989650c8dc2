"""The one error that users are meant to see."""

import re


def printable(content: object) -> str:
    """Users' text without the control codes that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(content))


class InputError(ValueError):
    """Bad input or configuration. The message names the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())
