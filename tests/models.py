"""Small MDPs for tests, as Python data and as PRISM text."""

import random
from dataclasses import dataclass
from fractions import Fraction

import stormpy

import shieldc
from shieldd import Shield


def shield_of(folder, text, suffix=".prism", **keys):
    """Compile a model's text; the table is `model.shield` in `folder`."""
    source = folder / f"model{suffix}"
    source.write_text(text)
    shieldc.compile(source, folder / "model.shield", **keys)
    return Shield.load(folder / "model.shield")


@dataclass
class RandomMdp:
    """Its states are s = 0, 1, ..., all initial."""

    moves: list[dict[str, dict[int, Fraction]]]
    labels: dict[str, set[int]]

    @classmethod
    def make(cls, seed, states=9):
        """State 0 is "bad", 1 is "goal", and 2 is a safe place to stay, so few chances are 0 or 1."""
        rng = random.Random(seed)

        def distribution():
            weights = {target: rng.randint(1, 9) for target in rng.sample(range(states), rng.randint(1, 4))}
            return {target: Fraction(weight, sum(weights.values())) for target, weight in weights.items()}

        moves = [
            {name: distribution() for name in rng.sample("abc", rng.randint(1, 3))} for _ in range(states)
        ]
        moves[2] = {"a": {2: Fraction(1)}}
        labels = {name: set(rng.sample(range(states), states // 2)) for name in "pq"}
        return cls(moves, {"bad": {0}, "goal": {1}, **labels})

    def prism(self):
        commands = [
            f"[{name}] s={state} -> " + " + ".join(f"{p}:(s'={to})" for to, p in outcomes.items()) + ";"
            for state, actions in enumerate(self.moves)
            for name, outcomes in actions.items()
        ]
        labels = [
            f'label "{name}" = {"|".join(f"s={s}" for s in held)};' for name, held in self.labels.items()
        ]
        module = ["module m", f"s:[0..{len(self.moves) - 1}];", *commands, "endmodule"]
        return "\n".join(["mdp", *module, "init true endinit", *labels])

    def by_action(self, state, values):
        return {
            name: float(sum(p * values[to] for to, p in outcomes.items()))
            for name, outcomes in self.moves[state].items()
        }


def storm_values(path, formula):
    """Storm's exact answer for each s, from the file itself."""
    program = stormpy.parse_prism_program(path)
    model = stormpy.build_model[stormpy.Rational](program, options=stormpy.BuilderOptions(build_full=True))
    values = stormpy.model_checking(model, stormpy.parse_property(formula, program)).get_value_vector()
    names = model.state_valuations.get_values_states(program.expression_manager.get_variable("s"))
    return {name: Fraction(str(value)) for name, value in zip(names, values, strict=True)}
