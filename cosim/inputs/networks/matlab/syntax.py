"""From the text of an `.m` file to a tree of statements."""

import re
from bisect import bisect_right
from typing import Any, NamedTuple

MAX_NESTING = 40

_NUMBER = r"(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?+|\.\d++)(?:[eEdD][+-]?\d++)?+"
NUMBER = re.compile(_NUMBER + r"(?!\w)", re.ASCII)
NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
TEXT = re.compile(r"""'((?:[^'\n]|'')*+)'|"((?:[^"\n]|"")*+)\"""")
SPACE = re.compile(r"(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+")
BLOCK_COMMENT_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
# Nearly every row is only numbers. Taking such a row at once is many times faster than parsing its cells.
_CELL = r"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+|Inf)"
PLAIN_ROW = re.compile(rf"({_CELL}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_CELL})*+)[ \t]*+(?=[;\n%\]])", re.ASCII)
HEADER = re.compile(r"function\b\s*(?:\[([\w\s,.]*)\]|(\w+))\s*=[^\n;%]*")
COMMAND = re.compile(r"(define_constants|return|clc|close all|clear all|clearvars|clear|format \w+)[ \t]*(?=[;,\n%]|$)")
OUTPUTS = re.compile(r"\[((?:[\w\s,~]|\.\.\.[^\n]*+)*+)\]\s*=(?!=)")
BLOCK_END = re.compile(r"(elseif|else|end(?:if|for|function)?)\b")

# From the loosest to the tightest. Signs and powers bind tighter still.
OPERATORS = [
    re.compile(pattern) for pattern in (r"\|\|", "&&", r"\|(?!\|)", "&(?!&)", "[<>=~!]=|[<>]", ":", "[+-]", r"\.?[*/]")
]
RANGE_LEVEL = 5
SIGN = re.compile(r"[+\-~!]")
POWER = re.compile(r"\.?\^")
TRANSPOSE = re.compile(r"\.?'")


class Node(NamedTuple):
    kind: str
    line: int
    parts: tuple[Any, ...] = ()


class NotUnderstood(Exception):
    def __init__(self, line: int, cause: str) -> None:
        self.line = line
        self.cause = cause


def parse(text: str) -> tuple[list[str], list[Node]]:
    """The names that the file's function returns, if it is one, and its statements."""
    return _Parser(_without_block_comments(text)).file()


def _without_block_comments(text: str) -> str:
    kept = []
    depth = 0
    start = 0
    for mark in BLOCK_COMMENT_MARK.finditer(text):
        if mark[1] == "{" or depth:
            kept.append("\n" * text.count("\n", start, mark.end()) if depth else text[start : mark.end()])
            start = mark.end()
            depth = depth + (1 if mark[1] == "{" else -1)
    if depth:
        raise NotUnderstood(text.count("\n", 0, start) + 1, "a block comment is never closed")
    return "".join(kept) + text[start:]


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._depth = 0
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text))]
        self._in_matrix = False  # Where a space can separate two cells.

    def file(self) -> tuple[list[str], list[Node]]:
        self._skip_separators()
        header = self._take(HEADER)
        statements = self._block()
        end = BLOCK_END.match(self._text, self._at)
        if header and end and end[1].startswith("end"):
            self._at = end.end()
            self._skip_separators()
        if self._at < len(self._text):
            raise self._failure()
        return (NAME.findall(header[1] or header[2] or "") if header else []), statements

    def _block(self) -> list[Node]:
        statements = []
        while self._skip_separators() < len(self._text) and not BLOCK_END.match(self._text, self._at):
            statements.append(self._statement())
            self._take(SPACE)
            if self._next() not in ";,\n" and not BLOCK_END.match(self._text, self._at):
                raise self._failure()
        return statements

    def _statement(self) -> Node:
        line = self._line()
        if command := self._take(COMMAND):
            return Node("command", line, (command[1],))
        if outputs := self._take(OUTPUTS):
            names = re.findall(r"\w+|~", re.sub(r"\.\.\.[^\n]*", " ", outputs[1]))
            return Node("unpack", line, (names, self._expression()))
        word = NAME.match(self._text, self._at)
        if word and word[0] in ("if", "for"):
            self._at = word.end()
            self._enter()
            node = self._if(line) if word[0] == "if" else self._for(line)
            self._depth -= 1
            return node
        target = self._postfix()
        if not self._symbol("="):
            raise self._failure(line)
        return Node("assign", line, (target, self._expression()))

    def _if(self, line: int) -> Node:
        choices = []
        word = "elseif"
        while word in ("elseif", "else"):
            condition = self._expression() if word == "elseif" else Node("number", line, (1.0,))
            choices.append((condition, self._block()))
            word = self._block_end(line)
        return Node("if", line, tuple(choices))

    def _for(self, line: int) -> Node:
        self._take(SPACE)
        name = self._take(NAME)
        if not name or not self._symbol("="):
            raise self._failure()
        node = Node("for", line, (name[0], self._expression(), self._block()))
        if not self._block_end(line).startswith("end"):
            raise self._failure()
        return node

    def _block_end(self, line: int) -> str:
        if end := self._take(BLOCK_END):
            return end[1]
        raise NotUnderstood(line, "this block has no end")

    def _expression(self, level: int = 0) -> Node:
        if level == len(OPERATORS):
            return self._signed()
        node = self._expression(level + 1)
        if level == RANGE_LEVEL:
            bounds = [node]
            while len(bounds) < 3 and self._operator(OPERATORS[level]):
                bounds.append(self._expression(level + 1))
            return Node("range", node.line, tuple(bounds)) if len(bounds) > 1 else node
        while symbol := self._operator(OPERATORS[level]):
            node = Node("binary", node.line, (symbol, node, self._expression(level + 1)))
        return node

    def _signed(self, *, with_powers: bool = True) -> Node:
        """-2^2 is -4, 2^-1 is a half, and 2^3^2 is 64."""
        self._take(SPACE)
        self._enter()
        if sign := self._take(SIGN):
            node = Node("unary", self._line(), (sign[0], self._signed(with_powers=with_powers)))
        else:
            node = self._postfix()
            if with_powers:
                while symbol := self._operator(POWER):
                    node = Node("binary", node.line, (symbol, node, self._signed(with_powers=False)))
        self._depth -= 1
        return node

    def _postfix(self) -> Node:
        node = self._primary()
        while True:
            if not self._in_matrix:
                self._take(SPACE)
            if self._take(TRANSPOSE):
                node = Node("unary", node.line, ("'", node))
            elif node.kind == "name" and self._next() == "." and (field := NAME.match(self._text, self._at + 1)):
                self._at = field.end()
                node = Node("name", node.line, (*node.parts, field[0]))
            elif node.kind == "name" and self._next() == "(":
                node = Node("index", node.line, (node, self._arguments()))
            elif node.kind == "name" and self._next() == "{":
                node = Node("cell", node.line, (node, self._arguments("}")))
            else:
                return node

    def _primary(self) -> Node:
        line = self._line()
        if number := self._take(NUMBER):
            return Node("number", line, (float(number[0].lower().replace("d", "e")),))
        if name := self._take(NAME):
            return Node("name", line, (name[0],))
        if text := self._take(TEXT):
            return Node("text", line, (text[1] or text[2] or "",))
        if self._next() == "(":
            inside = self._arguments()
            if len(inside) == 1 and inside[0].kind != "all":
                return Node("unary", line, ("+", inside[0]))
        if self._next() in ("[", "{"):
            return self._matrix(line)
        raise self._failure()

    def _arguments(self, closing: str = ")") -> list[Node]:
        outside = self._in_matrix
        self._in_matrix = False
        self._at = self._at + 1
        arguments: list[Node] = []
        while not self._symbol(closing):
            if arguments and not self._symbol(","):
                raise self._failure()
            arguments.append(Node("all", self._line()) if self._symbol(":") else self._expression())
        self._in_matrix = outside
        return arguments

    def _matrix(self, line: int) -> Node:
        kind = "matrix" if self._next() == "[" else "cells"
        closing = "]" if kind == "matrix" else "}"
        outside = self._in_matrix
        self._in_matrix = True
        self._at = self._at + 1
        rows = []
        while self._skip_separators(";\n") < len(self._text) and self._next() != closing:
            row_line = self._line()
            if plain := self._take(PLAIN_ROW):
                rows.append(Node("numbers", row_line, tuple(map(float, plain[1].replace(",", " ").split()))))
                continue
            cells = []
            while self._next() not in ";\n" + closing:
                cells.append(self._expression())
                before = self._at
                self._symbol(",")
                self._take(SPACE)
                if self._at == before and self._next() not in ";\n" + closing:
                    raise self._failure()
            rows.append(Node("row", row_line, tuple(cells)))
        if not self._symbol(closing):
            raise NotUnderstood(line, "this bracket is never closed, so the file may be cut short")
        self._in_matrix = outside
        return Node(kind, line, tuple(rows))

    def _operator(self, pattern: re.Pattern[str]) -> str | None:
        start = self._after_space()
        if not (match := pattern.match(self._text, start)):
            return None
        # In [1 -2] the sign starts a cell. In [1 - 2] and [1-2] it subtracts.
        spaced_before_only = start > self._at and not self._text[match.end() : match.end() + 1].isspace()
        if self._in_matrix and match[0] in "+-" and spaced_before_only:
            return None
        self._at = match.end()
        return match[0]

    def _symbol(self, symbol: str) -> bool:
        start = self._after_space()
        if found := self._text.startswith(symbol, start):
            self._at = start + 1
        return found

    def _skip_separators(self, separators: str = ";,\n") -> int:
        while self._take(SPACE) and self._next() and self._next() in separators:
            self._at += 1
        return self._at

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self._at):
            self._at = match.end()
        return match

    def _after_space(self) -> int:
        space = SPACE.match(self._text, self._at)
        return space.end() if space else self._at

    def _next(self) -> str:
        return self._text[self._at : self._at + 1]

    def _line(self) -> int:
        return bisect_right(self._line_starts, self._at)

    def _enter(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise NotUnderstood(self._line(), f"it is nested more than {MAX_NESTING} deep")

    def _failure(self, line: int | None = None) -> NotUnderstood:
        line = line or self._line()
        start = self._line_starts[line - 1]
        written = " ".join(self._text[start : start + 200].split("\n")[0].split())
        return NotUnderstood(line, f"{written[:80]!r} is not understood")
