"""How the library says what it is doing. The command line shows it all; the API only warns."""

import warnings


class Progress:
    def stage(self, name: str, total: int | None = None) -> None:
        """A new stage begins, with `total` units of work if that is known."""

    def advance(self, amount: int = 1) -> None:
        """Some units of the current stage are done. Any thread may call this."""

    def note(self, message: str) -> None:
        """A choice that was made for the user."""

    def wrote(self, paths: list[str]) -> None:
        """These files are whole, and in their places."""

    def warn(self, message: str) -> None:
        """Something that the user should know even when asking for quiet."""
        warnings.warn(message, stacklevel=2)


class Relay(Progress):
    """It passes all on, for a subclass that listens in."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def stage(self, name: str, total: int | None = None) -> None:
        self._progress.stage(name, total)

    def advance(self, amount: int = 1) -> None:
        self._progress.advance(amount)

    def note(self, message: str) -> None:
        self._progress.note(message)

    def warn(self, message: str) -> None:
        self._progress.warn(message)
