"""The `shieldlab` command. Exit status: 0 done, 1 the daemon failed, 2 bad input."""

import sys

from shieldc._extras import require_extra
from shieldd._errors import InputError, RequestError, ShieldError


def main() -> None:
    try:
        require_extra("lab", "this command")
        from shieldlab._cli import app

        app(prog_name="shieldlab")
    except ShieldError as error:
        print(f"shieldlab: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | RequestError) else 1)


if __name__ == "__main__":
    main()
