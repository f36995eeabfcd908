"""DRN: an MDP written out state by state."""

import re
from tempfile import NamedTemporaryFile

import numpy as np
import stormpy

from shieldc._model.actions import Origin, name_actions
from shieldc._model.mdp import MAX_STATES, Flags, Mdp, Variable
from shieldc._storm.messages import refusing
from shieldc._storm.programs import require_mdp
from shieldc._storm.umb import Export
from shieldd._errors import InputError

_UNLABELLED = "__NOLABEL__"


def read_drn(text: str) -> tuple[Mdp, dict[str, Flags]]:
    """The model, with `id` as its one variable, and its labels."""
    text = re.sub(r"(?m)^[ \t]*(//.*)?\n|[ \t]+$", "", text + "\n")
    head, _, body = text.partition("@model\n")
    declared, size = re.search(r"(?m)^@type: *(.+)", head), re.search(r"(?m)^@nr_states\n(\d{1,18})$", head)
    if not (declared and size and body):
        raise InputError("not a DRN model: it needs @type, @nr_states and @model")
    require_mdp(declared[1])
    if re.search(r"(?m)^@parameters\n[^@]", head):
        require_mdp("parametric")
    if re.search(r"(?m)^\s*\d+ *: *\[", body):
        require_mdp("interval")
    states, listed = int(size[1]), len(re.findall(r"(?m)^\s*state ", body))
    if states > MAX_STATES or states != listed:
        raise InputError(f"@nr_states is {states:,} (the limit is {MAX_STATES:,}), and {listed:,} are listed")

    # A state without actions stays where it is, as a deadlock in any other format does.
    body = re.sub(r"(?m)^\s*state (\d+).*\n(?=\s*state |\Z)", r"\g<0>\taction stay\n\t\t\1 : 1\n", body)
    names = re.findall(r"(?m)^\s*action\b *([^\s\[]*)", body)
    # These two sections are followed by a line of their own, even when it is empty.
    head = re.sub(r"(?m)^(@parameters|@reward_models)\n(?=@|\Z)", r"\g<0>\n", head)
    with NamedTemporaryFile("w", encoding="utf-8", suffix=".scratch") as file, refusing():
        print(head, "@model\n", body, sep="", end="", file=file, flush=True)
        export = Export.of(stormpy.build_model_from_drn(file.name))
    transitions = export.transitions()
    if len(names) != transitions.matrix.shape[0]:
        raise InputError("a transition stands outside an action")

    positions = np.arange(len(names)) - transitions.starts[transitions.owner]
    numbers: dict[tuple[str, int], int] = {}
    origin = [numbers.setdefault(pair, len(numbers)) for pair in zip(names, positions.tolist(), strict=True)]
    origins = [Origin("" if name == _UNLABELLED else name, (str(at),), (at,)) for name, at in numbers]
    actions, action = name_actions(transitions, np.array(origin), origins)
    return Mdp(
        transitions, actions, action, [Variable("id", np.arange(states))], export.initial()
    ), export.labels()
