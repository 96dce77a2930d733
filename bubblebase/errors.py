"""The errors that a user is meant to see. Anything else that is raised is a bug."""


class BubblebaseError(Exception):
    """Bad data, a failed read or write, or a job beyond a stated limit."""


class UsageError(BubblebaseError):
    """Options that are out of range or contradict each other."""


class InputError(BubblebaseError):
    """A fault in an input file: where it is, what it is, and what to do about it."""

    def __init__(self, file: str, line: int | None, cause: str, remedy: str) -> None:
        super().__init__(file, line, cause, remedy)

    def __str__(self) -> str:
        file, line, cause, remedy = self.args
        place = file if line is None else f"{file}, line {line}"
        return f"{place}: {cause}. {remedy}."


def quoted(text: bytes | str) -> str:
    """A user's text, short and free of control characters, for use in a message."""
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    return repr(text if len(text) <= 60 else text[:57] + "...")
