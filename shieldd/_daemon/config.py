"""The daemon's settings: a config file, overridden by flags, checked in full."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Final

from shieldd._errors import InputError, RequestError, quote
from shieldd._files import read_toml
from shieldd._settings import Limits, checked, fraction
from shieldd._wire.endpoint import DEFAULT_ENDPOINT, Address, Endpoint, parse_address, parse_endpoint, url
from shieldd._wire.keys import read_key

DEFAULT_METRICS: Final = "127.0.0.1:9757"
BUSY_POLL_MODES: Final = ("adaptive", "always", "off")
GC_MODES: Final = ("freeze", "off", "on")
_MOST_CLIENTS: Final = 100_000

# Every key with its default, which also gives its type. A list holds strings, but for `cpus`.
_DEFAULTS: Final[dict[str, Any]] = {
    "tables": [],
    "bind": [DEFAULT_ENDPOINT],
    "metrics": DEFAULT_METRICS,
    "insecure": False,
    "secret_key": "",
    "client_keys": [],
    "max_clients": 2048,
    "decision_log": "",
    "decision_log_mb": 64,
    "busy_poll": BUSY_POLL_MODES[0],
    "cpus": [],
    "gc": GC_MODES[0],
    "rule": {},
    "limits": {},
}
_FORMS: Final = {
    list: "a list of strings",
    str: "a string",
    bool: "true or false",
    int: "a whole number",
    dict: "a section",
}
_PATH_KEYS: Final = ("tables", "secret_key", "client_keys", "decision_log")
_RELOADABLE: Final = frozenset({"tables", "client_keys", "rule", "limits"})


@dataclass(frozen=True)
class Config:
    tables: dict[str, Path]  # by shield name
    bind: list[Endpoint]
    metrics: Address | None
    insecure: bool
    secret_key: bytes | None = field(repr=False)
    client_keys: frozenset[bytes]
    max_clients: int
    decision_log: Path | None
    decision_log_mb: int
    busy_poll: str
    cpus: list[int]
    gc: str
    rule: dict[str, float]
    limits: Limits

    def needs_restart(self, running: "Config") -> list[str]:
        """The keys that differ from `running` and that a reload cannot apply."""
        return [key for key in _DEFAULTS if key not in _RELOADABLE and vars(self)[key] != vars(running)[key]]

    def warnings(self) -> list[str]:
        """What is valid but probably not meant. A missing folder may be one that systemd makes."""
        paths = [path for path in (*self.bind, self.decision_log) if isinstance(path, Path)]
        found = [
            f"{path}: its folder must exist when the daemon starts"
            for path in paths
            if not path.parent.is_dir()
        ]
        if self.secret_key and not self.client_keys:
            found.append("client_keys holds no key, so no tcp client will get an answer")
        return found


def read_config(file: Path | None, flags: Mapping[str, Any]) -> Config:
    """`flags` has the file's keys; one that is absent, None or an empty list leaves the file's value."""
    given = {key: flags[key] for key in _DEFAULTS if flags.get(key) not in (None, [])}
    content = read_toml(file) if file else {}
    try:
        return _build(_DEFAULTS | (_from_file(content, file.parent) if file else {}) | given)
    except (InputError, RequestError) as error:
        cause = error.message if isinstance(error, RequestError) else error
        raise InputError(f"{file}: {cause}" if file else str(cause)) from None


def _from_file(content: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Checks each value's type, and takes relative paths from the file's folder."""
    values = dict(content)
    for key, value in content.items():
        if key not in _DEFAULTS:
            raise InputError(f"unknown key {quote(key)}; known: {', '.join(_DEFAULTS)}")
        kind, member = type(_DEFAULTS[key]), int if key == "cpus" else str
        if type(value) is not kind or (kind is list and any(type(item) is not member for item in value)):
            form = "a list of CPU numbers" if key == "cpus" else _FORMS[kind]
            raise InputError(f"{key} must be {form}, not {quote(value)}")
        if key in _PATH_KEYS:
            names = value if kind is list else [value]
            if not all(name and "\0" not in name for name in names):
                raise InputError(f"{key} must name a file, not {quote(value)}")
            values[key] = [folder / name for name in value] if kind is list else folder / value
        elif key == "bind":
            values[key] = [url(parse_endpoint(text, folder)) for text in value]
    return values


def _build(values: dict[str, Any]) -> Config:
    for key, modes in (("busy_poll", BUSY_POLL_MODES), ("gc", GC_MODES)):
        if values[key] not in modes:
            raise InputError(f"{key} must be one of {', '.join(modes)}, not {quote(values[key])}")
    if values["decision_log_mb"] < 1:
        raise InputError("decision_log_mb must be 1 or more")
    if not 1 <= values["max_clients"] <= _MOST_CLIENTS:
        raise InputError(f"max_clients must be from 1 to {_MOST_CLIENTS:,}")
    secret_key, decision_log = values["secret_key"], values["decision_log"]
    parsed: dict[str, Any] = {
        "bind": [parse_endpoint(text) for text in values["bind"]],
        "metrics": None if values["metrics"] == "off" else parse_address(values["metrics"]),
        "rule": _section("rule", values["rule"]),
        "limits": Limits(**_section("limits", values["limits"])),
        "tables": _by_name(_files(values["tables"], ".shield")),
        "secret_key": read_key(Path(secret_key), "secret") if secret_key else None,
        "client_keys": frozenset(read_key(path, "public") for path in _files(values["client_keys"], ".pub")),
        "decision_log": Path(decision_log) if decision_log else None,
    }
    if bool(secret_key) != bool(values["client_keys"]):
        raise InputError("CURVE needs both secret_key and client_keys; make keys with `shieldd keygen`")
    config = Config(**values | parsed)
    _check_addresses(config)
    _check_cpus(config.cpus)
    return config


def _section(name: str, section: dict[str, Any]) -> dict[str, float]:
    try:
        if name == "rule":
            return checked(section)
        known = [limit.name for limit in fields(Limits)]
        for key in section:
            if key not in known:
                raise InputError(f"[{name}] unknown key {quote(key)}; known: {', '.join(known)}")
        return {key: fraction(key, value) for key, value in section.items()}
    except RequestError as error:
        raise InputError(f"[{name}] {error.message}") from None


def _files(names: list[str | Path], suffix: str) -> list[Path]:
    """A folder stands for the files in it that have `suffix` and are not hidden."""
    files = []
    for path in map(Path, names):
        try:
            if path.is_dir():
                files += sorted(f for f in path.iterdir() if f.suffix == suffix and f.name[0] != ".")
            else:
                files.append(path)
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    return files


def _by_name(paths: list[Path]) -> dict[str, Path]:
    if not paths:
        raise InputError("no table to serve; name a .shield file or a folder that holds one")
    tables: dict[str, Path] = {}
    for path in paths:
        if not path.stem.isprintable():
            raise InputError(f"{quote(str(path))}: a shield's name must be printable text; rename the file")
        if tables.setdefault(path.stem, path) != path:
            raise InputError(f"{tables[path.stem]} and {path} would both be {quote(path.stem)}; rename one")
    return tables


def _check_addresses(config: Config) -> None:
    if not config.bind:
        raise InputError("bind is empty; name an endpoint")
    for endpoint in config.bind:
        if config.bind.count(endpoint) > 1 and not (isinstance(endpoint, Address) and endpoint.port == 0):
            raise InputError(f"bind lists {url(endpoint)} twice")
    if config.insecure:
        return
    for endpoint in config.bind:
        if isinstance(endpoint, Address) and not endpoint.loopback and not config.secret_key:
            raise InputError(
                f"{url(endpoint)} is open to other machines; set secret_key and client_keys "
                "(see `shieldd keygen`), or pass --insecure"
            )
    if config.metrics and not config.metrics.loopback:
        raise InputError(f"metrics on {config.metrics} are open to other machines; that needs --insecure")


def _check_cpus(cpus: list[int]) -> None:
    if cpus and not hasattr(os, "sched_setaffinity"):
        raise InputError("cpus: this system cannot pin threads")
    for cpu in cpus:
        if not 0 <= cpu < (os.cpu_count() or 1):
            raise InputError(f"cpus: there is no CPU {cpu}; this machine has {os.cpu_count()}, from 0")
