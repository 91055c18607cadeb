"""The declaring of options, and numbers and lists as people type them."""

import argparse
import itertools
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

from ..._runtime import arguments as args

Options = argparse.Namespace
_NUMBERS = re.compile(r"[\[(]?[-+\d.,;\s]*(e[-+]?\d[-+\d.,;\s]*)*[\])]?")
_FLAG = re.compile(r"(--[a-z][-a-z]*)(=|$)")
_LIST_OPTIONS: set[str] = set()  # the flags that take a list, as `add` declares them


def join_number_lists(arguments: Sequence[str]) -> list[str]:
    """Argparse takes -40,0,40 for an option, and the shell splits [-40, 0, 40] in three. This mends
    both, once the options have been declared."""
    joined: list[str] = []
    for argument in (
        typed.replace("\u2212", "-") if not os.path.exists(typed) else typed for typed in arguments
    ):
        option, equals, _ = joined[-1].partition("=") if joined else ("", "", "")
        is_numbers = re.search(r"[\d\[\]]", argument) and _NUMBERS.fullmatch(argument)
        if is_numbers and option in _LIST_OPTIONS:
            joined[-1] += (" " if equals else "=") + argument
        elif is_numbers and argument[0] == "-" and option.startswith("--") and not equals:
            joined[-1] += "=" + argument
        else:
            joined.append(argument)
    return joined


def flags_in(arguments: Sequence[str]) -> list[str]:
    """Lists the flags that were typed. Their values cannot tell, as they may equal the defaults."""
    before_operands = itertools.takewhile(lambda typed: typed != "--", arguments)
    return [match[1] for typed in before_operands if (match := _FLAG.match(typed))]


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[,;\s]+", text.strip("[]() ")) if part]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers like -40,0,40"
        ) from None


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            return args.whole("it", float(text), low, high)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {low} to {high}"
            ) from None

    return parse


def add(parser: Any, flag: str, default: Any, about: str, kind: Any = None, **more: Any) -> None:
    """Adds an option whose help shows its default, and whose type is the default's unless given."""
    if isinstance(default, list):
        about = f"{about} (default: {','.join(map(str, default))})"
        kind = kind or number_list
    elif default is not None:
        about = f"{about} (default: {default})"
        kind = kind or type(default)
    kind = kind or str
    if kind is number_list:
        _LIST_OPTIONS.add(flag)
    if "choices" not in more:
        more.setdefault("metavar", {number_list: "LIST", str: "TEXT"}.get(kind, "N"))
    parser.add_argument(flag, default=default, type=kind, help=about, **more)


def add_switch(parser: Any, flag: str, about: str) -> None:
    parser.add_argument(flag, action="store_true", help=about)


def add_file(parser: Any, flag: str, about: str, **more: Any) -> None:
    add(parser, flag, None, about, metavar="FILE", **more)


def one_each(flag: str, given: Sequence[Any] | None, count: int, of: str) -> Sequence[Any]:
    if given and len(given) != count:
        raise ValueError(f"{flag} needs {count} value{'s' * (count != 1)}, one per {of}")
    return given or [None] * count
