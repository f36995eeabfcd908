"""PRISM's words and expressions, from text to a tree.

Precedence and grouping are those of PRISM's manual. Storm's additions stay valid: `%` (which binds like
`^`), a leading `+`, `!` as an operand, and `atLeastOneOf` and its like.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final, NamedTuple, NoReturn

from shieldd._errors import InputError, quote

_TOKEN: Final = re.compile(
    r"""\s*(?://[^\n\r]*\s*)*+
    ([A-Za-z_][A-Za-z0-9_]*|[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?|"[^"\n]*"|<=>|=>|->|[<>!]=|\.\.|\|{2,3}|&&|\S|$)""",
    re.X,
)
SPELLINGS: Final = {"->": "=>", "&&": "&", "||": "|"}  # allowed in a spec's conditions
_NOT, _SIGN = 6, 12
_BINDING: Final = {
    "?": 1,
    "=>": 2,
    "<=>": 3,
    "|": 4,
    "&": 5,
    **dict.fromkeys(("=", "!="), 7),
    **dict.fromkeys(("<", "<=", ">", ">="), 8),
    **dict.fromkeys("+-", 9),
    **dict.fromkeys("*/", 10),
    **dict.fromkeys("^%", 11),
}
_INFIX_FUNCTIONS: Final = {"^": "pow", "%": "mod"}
_KEYWORDS: Final = frozenset(
    {"true", "false", "bool", "int", "const", "init", "endinit"}
    | {"module", "endmodule", "rewards", "endrewards", "endsystem", "endplayer", "endobservables"}
)
_MAX_FRAMES: Final = 20_000


class Node(NamedTuple):
    op: str  # an operator; or "number", "boolean", "name", "label" or "call", which have a `text`
    line: int
    args: tuple["Node", ...] = ()
    text: str = ""


@contextmanager
def deep_nesting() -> Iterator[None]:
    """Generated models hold chains of thousands of sums or conditions."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _MAX_FRAMES))
    try:
        yield
    except RecursionError:
        raise InputError("an expression is nested too deeply") from None
    finally:
        sys.setrecursionlimit(before)


class Reader:
    """A place in a text. `about` starts the messages of a condition, which has no lines to speak of."""

    def __init__(self, text: str, about: str = "") -> None:
        self._text, self._about = text, about
        self._tokens: list[str] = []
        self._starts: list[int] = []
        for match in _TOKEN.finditer(text):
            self._tokens.append(SPELLINGS.get(match[1], match[1]) if about else match[1])
            self._starts.append(match.start(1))
        self._at, self.token = 0, self._tokens[0]
        self.line = 1 + text.count("\n", 0, self._starts[0])

    def peek(self, ahead: int = 1) -> str:
        return self._tokens[min(self._at + ahead, len(self._tokens) - 1)]

    def take(self) -> str:
        token, at = self.token, self._at
        if token:
            self._at, self.token = at + 1, self._tokens[at + 1]
            self.line += self._text.count("\n", self._starts[at], self._starts[at + 1])
        return token

    def skip(self, token: str) -> bool:
        found = self.token == token
        if found:
            self.take()
        return found

    def require(self, *tokens: str) -> None:
        for token in tokens:
            if not self.skip(token):
                self.expected(repr(token))

    def expected(self, what: str) -> NoReturn:
        start = self._starts[self._at]
        column = start - self._text.rfind("\n", 0, start)
        if not self.token.isascii() and len(self.token) == 1:
            place = self._about or f"line {self.line}"
            raise InputError(f"{place}: {self.token!r} is not part of the PRISM language")
        place = self._about or f"line {self.line}, column {column}"
        raise InputError(f"{place}: expected {what}, not {quote(self.token) if self.token else 'the end'}")

    def name(self, what: str = "a name") -> str:
        if not (self.token.isascii() and self.token.isidentifier()) or self.token in _KEYWORDS:
            self.expected(what)
        return self.take()

    @property
    def at_quotes(self) -> bool:
        return len(self.token) > 1 and self.token[0] == '"'

    def quoted(self) -> str:
        if not self.at_quotes:
            self.expected("a name in double quotes")
        return self.take()[1:-1].strip()

    def expression(self, loosest: int = 1) -> Node:
        """As much as is joined by operators that bind at least this tightly."""
        left = self._operand()
        while (binding := _BINDING.get(self.token, 0)) >= loosest:
            line, op = self.line, self.take()
            if op == "?":
                then = self.expression()
                self.require(":")
                args = [left, then, self.expression()]
            else:  # only => groups to the right
                args = [left, self.expression(binding + (op != "=>"))]
                while op in ("&", "|") and self.skip(op):
                    args.append(self.expression(binding + 1))
            left = Node(_INFIX_FUNCTIONS.get(op, op), line, tuple(args))
        return left

    def _operand(self) -> Node:
        line, token = self.line, self.token
        if token in ("!", "-", "+", "("):
            self.take()
            inner = self.expression({"!": _NOT, "(": 1}.get(token, _SIGN))
            if token == "(":
                self.require(")")
            return inner if token in "(+" else Node("!" if token == "!" else "negative", line, (inner,))
        if token[-1:].isdigit() and token[0] in ".0123456789":
            return Node("number", line, text=self.take())
        if token in ("true", "false"):
            return Node("boolean", line, text=self.take())
        if self.at_quotes:
            return Node("label", line, text=self.take()[1:-1])
        name = self.name("an expression (equality is a single =)" if token == "=" else "an expression")
        if self.token != "(" or self.peek(2) == "'":
            return Node("name", line, text=name)
        self.take()
        if name == "func":
            name = self.name("a function")
            self.require(",")
        args = [self.expression()]
        while self.skip(","):
            args.append(self.expression())
        self.require(")")
        return Node("call", line, tuple(args), name)
