"""The value of an option, from the way that it is written in MATLAB."""

import ast
import math
import operator
import re
from collections.abc import Callable

from ..model.errors import InputError

Numbers = float | list[float] | list[list[float]]
"""A number, a row or a matrix."""

OptionValue = bool | str | Numbers

CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "eps": 2.0**-52}
FUNCTIONS = {
    name: getattr(math, name)
    for name in ("sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "floor", "ceil")
}
OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def option_value(text: str) -> OptionValue:
    """Return the value of an option that is written as in MATLAB.

    It is a truth value, a number or arithmetic, a range, a row or a matrix of those, or else text.
    """
    if quoted := re.fullmatch(r"(['\"])(.*)\1", text):
        return quoted[2].replace(2 * quoted[1], quoted[1])
    if text in ("true", "false"):
        return text == "true"
    if text.lstrip("+-").isdecimal():
        return int(text)
    try:
        return _numbers(text)
    except (ValueError, SyntaxError, ArithmeticError, TypeError, RecursionError):
        # As text, it would enter the function's arithmetic as character codes.
        if re.match(r"[\[(]|[-+]?[\d.]+\s*[*^]|\w+\(", text):
            raise InputError(
                f"cannot work out {text}; write numbers, pi, + - * / ^ and sqrt, or quote a text"
            ) from None
        return text


def _numbers(text: str) -> Numbers:
    if not (inner := re.fullmatch(r"\[(.*)\]", text)):
        return _range(text) if ":" in text else _number(text)
    # Within brackets, "1 - 2" is one number and "1 -2" are two.
    tight = re.sub(r"\s*([*/^:])\s*|\s*([-+])\s+", r"\1\2", inner[1])
    rows = [
        [number for item in re.findall(r"[^\s,]+", row) for number in _range(item)]
        for row in tight.rstrip("; ").split(";")
    ]
    if len({len(row) for row in rows}) > 1:
        raise ValueError("rows of different lengths")
    return rows if len(rows) > 1 else rows[0]


def _range(text: str) -> list[float]:
    first, *others = map(_number, text.split(":"))
    if not others:
        return [first]
    step, last = others if len(others) > 1 else (1.0, *others)
    count = math.floor((last - first) / step + 1e-10) + 1
    if count > 1e6:
        raise ValueError("too long")
    return [first + index * step for index in range(count)]


def _number(text: str) -> float:
    if re.search(r"\^[\s\w.+-]*\^", text):  # MATLAB takes these from the left.
        raise ValueError("a chain of powers")
    try:
        return float(text)
    except ValueError:
        return float(_worked_out(ast.parse(text.strip().replace("^", "**"), mode="eval").body))


def _worked_out(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name) if name in CONSTANTS:
            return CONSTANTS[name]
        case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
            return OPERATORS[type(op)](_worked_out(operand))
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            return OPERATORS[type(op)](_worked_out(left), _worked_out(right))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in FUNCTIONS:
            return FUNCTIONS[name](_worked_out(argument))
    raise ValueError("not arithmetic")
