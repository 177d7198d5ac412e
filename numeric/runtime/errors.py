"""The one family of errors."""


class DeriveError(Exception):
    """The base of every error that the workbench raises."""


class BadInput(DeriveError, ValueError):
    """The input is malformed, impossible or past a limit."""


class OutsideConditions(BadInput):
    """The values break a condition of the result, such as stability."""


class NoFormula(BadInput):
    """There is no formula of a useful size, though numbers may still be had."""


class MissingValue(BadInput):
    """A number was asked for while a symbol has no value."""


class DigitsNotReached(DeriveError):
    """The digits asked for could not be established. `reached` holds those that were."""

    def __init__(self, message: str, reached: str | None = None, accuracy: str = "certified") -> None:
        super().__init__(message)
        self.reached, self.accuracy = reached, accuracy


class Imprecise(DeriveError):
    """The working precision is too low to go on. Callers raise it and try again."""


class DeriveWarning(UserWarning):
    """A result is right for its model, and the model may not be what was meant."""


class Missing(BadInput, AttributeError):
    """An attribute that a caller guessed."""
