"""Prefix expressions: SMT-LIB, and the notation inside pywmi's and wmipa's JSON."""

import functools
import itertools
import operator
import re
from collections.abc import Callable, Generator
from fractions import Fraction
from typing import Any, NamedTuple

from pbpkit.errors import InputError
from pbpkit.formats.numerals import NumberChecker
from pbpkit.formats.text import Text, quote
from pbpkit.model.expression import AND, BOOL, EQUAL, OR, PLUS, REAL, TIMES, Expression, formula, ite, term

_TOKEN = re.compile(r';.*|[()]|\|[^|\n]*\|(?=[\s()])|"[^"]*"|[^\s()]+')
_PREFIX_TOKEN = re.compile(r"[()]|[^\s()]+")  # where | is an operator
_IGNORED = ("set-logic", "set-info", "set-option", "check-sat", "get-model", "exit")


class Form(NamedTuple):
    """A word, or a list in parentheses."""

    position: int
    word: str
    items: list["Form"]


def _equal(a: Expression, b: Expression) -> Expression:
    return Expression(EQUAL, a, term(b)) if a.is_term else a.iff(b)


def _chained(compare: Callable[[Expression, Expression], Expression]) -> Callable[..., Expression]:
    return lambda a, b, *more: Expression(AND, *itertools.starmap(compare, itertools.pairwise((a, b, *more))))


_OPERATIONS: dict[str, Callable[..., Expression]] = {
    **dict.fromkeys(("and", "&"), lambda *operands: Expression(AND, *map(formula, operands))),
    **dict.fromkeys(("or", "|"), lambda *operands: Expression(OR, *map(formula, operands))),
    **dict.fromkeys(("not", "~"), lambda a: ~a),
    **dict.fromkeys(("=>", "->", "implies"), lambda a, *more: functools.reduce(lambda q, p: p >> q, (a, *more)[::-1])),
    **dict.fromkeys(("=", "iff", "<->"), _chained(_equal)),
    **dict.fromkeys(("^", "pow"), lambda a, b: a**b),
    "xor": lambda a, *more: functools.reduce(lambda p, q: ~p.iff(q), more, a),
    "distinct": lambda a, b: ~_equal(a, b),
    "ite": ite,
    "+": lambda *operands: Expression(PLUS, *map(term, operands)),
    "*": lambda *operands: Expression(TIMES, *map(term, operands)),
    "-": lambda a, *more: functools.reduce(operator.sub, more, a) if more else -a,
    "/": lambda a, *more: functools.reduce(operator.truediv, more, a),
    "to_real": term,
    "<": _chained(operator.lt),
    "<=": _chained(operator.le),
    ">": _chained(operator.gt),
    ">=": _chained(operator.ge),
}


class Reader:
    """Reads expressions over one set of names. `declared` lists the variables, in order."""

    def __init__(self) -> None:
        self.declared: list[Expression] = []
        self._names: dict[str, list[Expression]] = {"true": [formula(True)], "false": [formula(False)]}
        self._checker = NumberChecker(fractions=True)

    def declare(self, name: str, sort: str, low: Fraction | None = None, high: Fraction | None = None) -> Expression:
        if sort.lower() not in ("bool", "real"):
            raise InputError(f"{quote(name)} is of the sort {quote(sort)}; only Bool and Real are supported")
        if name not in self._names:
            is_real = sort.lower() == "real"
            self.declared.append(Expression(REAL, value=(name, low, high)) if is_real else Expression(BOOL, value=name))
            self._names[name] = self.declared[-1:]
        if self._names[name][0].is_term != (sort.lower() == "real"):
            raise InputError(f"{quote(name)} is declared as both Bool and Real")
        return self._names[name][0]

    def script(self, text: Text) -> list[Expression]:
        """What an SMT-LIB file asserts, which may be terms, and the term that it defines as `weight`."""
        asserted = []
        for form in _forms(text, _TOKEN):
            command, *rest = [item.word for item in form.items] or [form.word]
            try:
                if command == "assert" and len(rest) == 1:
                    asserted.append(self._evaluate(form.items[1], text))
                elif (command, len(rest)) == ("declare-const", 2) or _is_nullary(form, "declare-fun", 4):
                    self.declare(rest[0].strip("|"), rest[-1])
                elif _is_nullary(form, "define-fun", 5):
                    self._names[rest[0].strip("|")] = defined = [self._evaluate(form.items[4], text)]
                    asserted += defined if rest[0] == "weight" else []
                elif command not in _IGNORED:
                    raise InputError(f"{quote(command)} is not supported here, or has the wrong arguments")
            except InputError as error:
                raise (error if error.source else text.error(error.cause, form.position)) from None
        return asserted

    def prefix(self, text: Text) -> Expression:
        forms = _forms(text, _PREFIX_TOKEN)
        if len(forms) != 1:
            raise text.error(f"expected one expression, found {len(forms)}")
        return self._evaluate(forms[0], text)

    def _evaluate(self, root: Form, text: Text) -> Expression:
        """Lets nest as deep as the file is long, so each form is a generator that yields the forms that it needs."""
        stack = [(root, self._steps(root))]
        value: Any = None
        while stack:
            form, steps = stack[-1]
            try:
                value = steps.send(value)
            except InputError as error:
                raise text.error(error.cause, form.position) from None
            if isinstance(value, Form):
                stack.append((value, self._steps(value)))
                value = None
            else:
                stack.pop()
        assert isinstance(value, Expression)
        return value

    def _steps(self, form: Form) -> Generator[Form | Expression, Expression, None]:
        head, *rest = form.items or [form]
        words = [item.word for item in rest]
        if not form.items:
            yield self._word(form.word)
        elif head.word in ("var", "const") and len(rest) == 2 and all(words):
            yield self.declare(words[1], words[0]) if head.word == "var" else self._word(words[1].lower())
        elif head.word == "let" and len(rest) == 2 and all(len(pair.items) == 2 for pair in rest[0].items):
            bound = {}
            for pair in rest[0].items:
                bound[pair.items[0].word.strip("|")] = yield pair.items[1]
            for name, value in bound.items():
                self._names.setdefault(name, []).append(value)
            body = yield rest[1]
            for name in bound:
                self._names[name].pop()
                if not self._names[name]:
                    del self._names[name]
            yield body
        elif head.word in _OPERATIONS:
            operands = []
            for item in rest:
                operands.append((yield item))
            try:
                result = _OPERATIONS[head.word](*operands)
            except TypeError:
                raise InputError(f"{quote(head.word)} cannot take {len(operands)} operands") from None
            yield result
        else:
            raise InputError(f"{quote(head.word)} is not supported; a weight is a polynomial under if-then-else")

    def _word(self, word: str) -> Expression:
        if known := self._names.get(word.strip("|")):
            return known[-1]
        if fault := self._checker.fault(word):
            raise InputError(f"{quote(word)} is not declared" if "not a number" in fault else f"{quote(word)} {fault}")
        return term(Fraction(word))


def _is_nullary(form: Form, command: str, length: int) -> bool:
    return len(form.items) == length and form.items[0].word == command and not any(form.items[2][1:])


def _forms(text: Text, tokens: re.Pattern[str]) -> list[Form]:
    stack = [Form(0, "", [])]
    for match in tokens.finditer(text.string):
        if match[0] == ")":
            if len(stack) == 1:
                raise text.error("this ')' closes nothing", match.start())
            stack.pop()
        elif match[0][0] != ";":
            stack[-1].items.append(form := Form(match.start(), "" if match[0] == "(" else match[0], []))
            stack += [form] if match[0] == "(" else []
    if len(stack) > 1:
        raise text.error("this '(' is never closed", stack[1].position)
    return stack[0].items
