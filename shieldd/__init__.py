"""A runtime safety shield: ask which actions a controller may take, in process or from the daemon."""

from shieldd._decision import Decision, PackedDecisions
from shieldd._episode import Episode
from shieldd._errors import InputError, RequestError, ShieldError, ShieldTimeout, TableError
from shieldd._shield import Shield
from shieldd._version import __version__

__all__ = [
    "Decision",
    "Episode",
    "InputError",
    "PackedDecisions",
    "RequestError",
    "Shield",
    "ShieldError",
    "ShieldTimeout",
    "TableError",
    "__version__",
]
