"""Every exception that the three packages raise on purpose."""

import reprlib
from typing import Final

ERROR_CODES: Final = ("bad_request", "unknown_shield", "unknown_state", "unknown_action", "too_large")


class ShieldError(Exception):
    """No decision was made. Never treat one as permission."""


class InputError(ShieldError):
    """A file or an option is wrong; the message names the place and the cause."""


class TableError(InputError):
    """A table file is unreadable, damaged or of a newer format."""


class ShieldTimeout(ShieldError, TimeoutError):
    """The daemon did not answer before the deadline."""


class RequestError(ShieldError):
    """A request was refused; `code` is the wire protocol's error code."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


_short = reprlib.Repr()
_short.maxlevel = 2
_short.maxstring = _short.maxother = 60


def quote(value: object) -> str:
    """Show a user's value in a message: escaped, and short however large or nested it is."""
    return _short.repr(value)
