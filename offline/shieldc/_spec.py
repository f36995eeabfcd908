"""What every spec shares. Each kind of table adds its sections; readers check what they point to."""

import copy
from abc import abstractmethod
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from shieldd._errors import InputError, RequestError, quote
from shieldd._settings import DEFAULTS, checked

MAX_HORIZON = 100_000

Chance = Annotated[float, Field(ge=0, le=1)]
Metres = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class ShieldSection(Section):
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)] | Literal["inf"] = 10
    worst_case: bool = False
    goal_mode: Literal["mask", "guide"] = "mask"


class Spec(Section):
    subject: ClassVar[str]  # for messages: "an arena"
    repeated: ClassVar[tuple[str, ...]] = ()  # the sections that are written in double brackets
    paths: ClassVar[tuple[str, ...]] = ()  # the keys that name files

    rule: dict[str, Any] = {}

    @field_validator("rule")
    @classmethod
    def _check_rule(cls, rule: dict[str, Any]) -> dict[str, Any]:
        try:
            return checked(rule)
        except RequestError as error:
            raise ValueError(error.message) from None

    @classmethod
    def keys_of(cls, section: str) -> tuple[str, ...]:
        if section == "rule":
            return tuple(DEFAULTS)
        form: Any = cls.model_fields[section].annotation
        while get_args(form):  # from `list[X] | None` down to X
            form = get_args(form)[0]
        return tuple(form.model_fields)

    @abstractmethod
    def shared_header(self) -> dict[str, Any]:
        """The entries `horizon`, `worst_case` and `goal`, which every table's header has."""


class DiscreteSpec(Spec):
    """A spec whose time passes in steps, and whose controller picks among named actions."""

    shield: ShieldSection = ShieldSection()

    @property
    @abstractmethod
    def has_goal(self) -> bool: ...

    @model_validator(mode="after")
    def _check_shield(self) -> Self:
        if "goal_mode" in self.shield.model_fields_set and not self.has_goal:
            raise ValueError("goal_mode needs a goal")
        if self.rule.get("guarantee", 1) < 1 and not self.shield.worst_case:
            raise ValueError("the rule's guarantee needs worst_case = true in [shield]")
        return self

    def shared_header(self) -> dict[str, Any]:
        shield = self.shield
        goal = shield.goal_mode if self.has_goal else None
        return {"horizon": shield.horizon, "worst_case": shield.worst_case, "goal": goal}


SomeSpec = TypeVar("SomeSpec", bound=Spec)


def plain(value: Any, depth: int = 8) -> Any:
    """A caller's value in the types that TOML has: NumPy's become Python's, and tuples and sets lists."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if depth and isinstance(value, Mapping):
        return {plain(key, 0): plain(item, depth - 1) for key, item in value.items()}
    if depth and isinstance(value, list | tuple | set | frozenset):
        items = [plain(item, depth - 1) for item in value]
        # A set's order changes from run to run, and a table's bytes must not.
        return sorted(items, key=repr) if isinstance(value, set | frozenset) else items
    return value


def as_path(value: object, argument: str) -> Path:
    """A caller's path. `argument` names it in the error."""
    name = fspath(value) if isinstance(value, str | PathLike) else None
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f"{argument} must be a file's path, not {quote(value)}")
    return Path(name)


def with_keys(
    form: type[Spec], content: dict[str, Any], keys: dict[str, Any], source: Path
) -> dict[str, Any]:
    """`content` with each of `keys`, which name no section, set in the section that it belongs to."""
    content = copy.deepcopy(content)
    for key, value in plain(keys).items():
        homes = [name for name in form.model_fields if key in form.keys_of(name)]
        if not homes:
            raise InputError(f"{source}: {quote(key)} is not a key of {form.subject}")
        name = homes[0]
        if len(homes) > 1:
            raise InputError(f"{source}: {key} could mean [{name}]'s or [{homes[1]}]'s; set it in the spec")
        section = content.setdefault(name, [{}] if name in form.repeated else {})
        if name in form.repeated and isinstance(section, list):
            if len(section) != 1:
                raise InputError(f"{source}: {key} could mean any kind of {name}; set it in the spec")
            section = section[0]
        if isinstance(section, dict):  # anything else is for `parse_spec` to report
            both = isinstance(value, dict) and isinstance(section.get(key), dict)
            section[key] = section[key] | value if both else value
    return content


def parse_spec(form: type[SomeSpec], content: dict[str, Any], source: Path) -> SomeSpec:
    try:
        return form.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{source}: {_describe(form, error.errors())}") from None


def _describe(form: type[Spec], errors: list[ErrorDetails]) -> str:
    """The first problem, in the spec's own terms. A misspelled key explains a missing one, so it leads."""
    first = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    path = first["loc"]
    if first["type"] == "value_error":
        return "".join(f"[{name}] " for name in path) + first["msg"].removeprefix("Value error, ")
    if len(path) > 1 and isinstance(path[1], int):
        section, keys = f"[[{path[0]}]] number {path[1] + 1}: ", path[2:3]
    else:
        section, keys = f"[{path[0]}] ", path[1:2]
    if first["type"] == "extra_forbidden":
        homes = [name for name in form.model_fields if path[-1] in form.keys_of(name)]
        if len(homes) == 1:
            return f"{section if keys else ''}unknown key {quote(path[-1])}; it belongs under [{homes[0]}]"
        known = form.keys_of(str(path[0])) if keys else form.model_fields
        return f"{section if keys else ''}unknown key {quote(path[-1])}; known: {', '.join(known)}"
    if first["type"] == "missing":
        missing = [str(e["loc"][-1]) for e in errors if e["type"] == "missing" and e["loc"][:-1] == path[:-1]]
        others = f", and so {'is' if len(missing) == 2 else 'are'} {', '.join(missing[1:])}"
        return f"{section}{missing[0]} is missing{others if missing[1:] else ''}"
    if len(path) == 1 and path[0] in form.repeated:
        return f"write each kind of {path[0]} as [[{path[0]}]], with double brackets"
    # A value that may take several forms fails once for each of them.
    forms = [
        error["msg"].removeprefix("Input should be ")
        for error in errors
        if error["loc"][: len(path) - 1] == path[:-1] and error["input"] is first["input"]
        if not keys or keys[0] in error["loc"]
    ]
    wanted = " or ".join(dict.fromkeys(forms)) if keys else "a table of keys"
    return f"{section}{keys[0] if keys else 'section'} must be {wanted}, not {quote(first['input'])}"
