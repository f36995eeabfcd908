"""The names that a spec may use for a model. Call this in the child process, as for any model."""

import stormpy

from shieldc._storm.drn import read_drn
from shieldc._storm.programs import parse_jani, parse_prism


def read_outline(text: str, suffix: str) -> tuple[list[str], list[str], dict[str, str]]:
    """Labels, variables, and what each open constant must be. A program is parsed, not built."""
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    if suffix == ".drn":
        return sorted(read_drn(text)[1]), [], {}
    if suffix == ".jani":
        program = parse_jani(text)
        shared = list(program.global_variables)
        labels = [v.name for v in shared if v.is_transient and v.expression_variable.has_boolean_type()]
        every = [*shared, *(v for automaton in program.automata for v in automaton.variables)]
        variables = [v.expression_variable.name for v in every if not v.is_transient]
    else:
        program = parse_prism(text)
        labels = [label.name for label in program.labels]
        # Storm counts constants among a program's variables.
        variables = list({v.name for v in program.variables} - {c.name for c in program.constants})
    constants = {
        c.name: "true or false"
        if c.type.is_boolean
        else "a whole number"
        if c.type.is_integer
        else "a number"
        for c in program.constants
        if not c.defined
    }
    return sorted(labels), sorted(variables), constants
