"""PRISM and JANI: parse a program and give its constants their values."""

import json
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from tempfile import NamedTemporaryFile
from typing import Any, Final

import stormpy

from shieldc._storm.messages import refusing
from shieldd._errors import InputError, quote

_GAME: Final = "a stochastic game; fix the other players' behaviour as probabilities"
_CONTINUOUS: Final = "a continuous-time model; a shield needs discrete steps"
_CHAIN: Final = "a Markov chain (DTMC), which has no choices to shield"
_OTHER_TYPES: Final = {
    "pomdp": "a POMDP; a shield needs the whole state, so declare it an mdp and, to send less, use `observe`",
    "interval": "an interval MDP; give each transition one probability",
    "parametric": "a parametric model; give its parameters values before exporting it",
    "pta": "a timed automaton; translate its clocks to integers first",
    **dict.fromkeys(("dtmc", "probabilistic"), _CHAIN),
    **dict.fromkeys(("smg", "csg", "tsg"), _GAME),
    **dict.fromkeys(("ctmc", "stochastic", "ctmdp", "ma", "markov automaton"), _CONTINUOUS),
}
_PRISM_TYPE: Final = re.compile(
    r"^\s*(dtmc|probabilistic|ctmc|stochastic|ctmdp|ma|pomdp|pta|smg|csg|tsg)\b", re.M
)


def require_mdp(kind: str) -> None:
    if kind.lower() != "mdp":
        what = _OTHER_TYPES.get(kind.lower(), f"a model of type {quote(kind)}")
        raise InputError(f"only MDPs can be shielded, and this is {what}")


def parse_prism(text: str) -> Any:
    # Comments may hold any character, and Storm's parser takes ASCII only.
    code = re.sub(r"//.*", "", text).replace("\xa0", " ")
    if odd := re.search(r"[^\t-\r -~]", code):
        line = code.count("\n", 0, odd.start()) + 1
        raise InputError(f"line {line}: {odd[0]!r} is not part of the PRISM language")
    # Storm cannot name some of these types, and takes intervals for plain probabilities until it builds.
    declared = _PRISM_TYPE.search(re.split(r"\bmodule\b", code)[0])
    require_mdp(declared[1] if declared else "interval" if re.search(r"(->|\+)\s*\[", code) else "mdp")
    # Storm has no words for this mistake.
    variables = set(re.findall(r"(\w+)\s*:\s*(?:\[|bool|int|clock)", code))
    for update in re.finditer(r"\(\s*(\w+)\s*'", code):
        if update[1] not in variables:
            line = code.count("\n", 0, update.start()) + 1
            raise InputError(f"line {line}: an update of {quote(update[1])}, which is no variable")
    if not re.search(r"\b(mdp|nondeterministic)\b", code):  # PRISM's default
        code = "mdp " + code
    with NamedTemporaryFile("w", suffix=".scratch") as file, refusing():
        print(code, file=file, flush=True)
        program = stormpy.parse_prism_program(file.name, prism_compatibility=True, simplify=False)
        kind = program.model_type.name
    require_mdp(kind)
    return program


def parse_jani(text: str) -> Any:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not isinstance(content, dict) or not isinstance(content.get("type"), str):
        raise InputError('not a JANI model: it has no "type"')
    require_mdp(content["type"])
    with refusing():
        return stormpy.parse_jani_model_from_string(text, property_filter=[])[0]


def constant_values(program: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """A value of the right type for each constant that the program leaves open."""
    wanted = {constant.name: constant.type for constant in program.constants if not constant.defined}
    for name in given:
        if name not in wanted:
            fixed = any(constant.name == name for constant in program.constants)
            cause = "has a value in the model already" if fixed else "is not a constant"
            raise InputError(f"constants: {quote(name)} {cause}; open ones: {', '.join(wanted) or 'none'}")
    if missing := [name for name in wanted if name not in given]:
        raise InputError(
            f"constants without a value: {', '.join(missing)}; "
            f"give them in `constants`, as in --constants {','.join(f'{name}=...' for name in missing)}"
        )
    return {name: _typed(name, kind, given[name]) for name, kind in wanted.items()}


def _typed(name: str, kind: Any, value: Any) -> Any:
    if kind.is_boolean:
        if type(value) is bool:
            return value
        raise InputError(f"constants: {name} must be true or false, not {quote(value)}")
    number = _number(value)
    if not kind.is_integer and number is not None:
        return stormpy.Rational(str(number))
    if number is not None and number.denominator == 1 and abs(number) < 2**63:
        return int(number)
    wanted = (
        "a whole number of at most 63 bits" if kind.is_integer else 'a number, or a fraction such as "1/3"'
    )
    raise InputError(f"constants: {name} must be {wanted}, not {quote(value)}")


def _number(value: Any) -> Fraction | None:
    if type(value) is str:
        plain = re.fullmatch(r"-?\d{1,30}(\.\d{1,30}|/[1-9]\d{0,30})?", value.replace(" ", ""), re.A)
        return Fraction(plain[0]) if plain else None
    return (
        Fraction(repr(value))
        if type(value) is int or (type(value) is float and math.isfinite(value))
        else None
    )
