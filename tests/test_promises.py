"""Everything in fixtures/public_names.txt has been released, and must stay."""

import inspect

import yaml
from harness import ROOT

from gnuradio import snc
from gnuradio.snc._cli import _parser

FOR_THE_SCHEDULER = {"start", "stop", "forecast", "general_work", "handle_general_work"}


def python_names():
    for name in snc.__all__:
        thing = getattr(snc, name)
        bases = [
            base
            for base in getattr(thing, "__mro__", ())
            if base.__module__.startswith("gnuradio.snc")
        ]
        left_out = FOR_THE_SCHEDULER | getattr(thing, "__dataclass_fields__", {}).keys()
        members = {
            f"{name}.{key}": value
            for base in bases
            for key, value in vars(base).items()
            if key[0] != "_" and key not in left_out
        }
        for label, member in ({name: thing} | members).items():
            yield label
            if member is thing or inspect.isfunction(member):
                arguments = inspect.signature(member).parameters.values()
                for place, argument in enumerate(a for a in arguments if a.name != "self"):
                    by_place = argument.kind == argument.POSITIONAL_OR_KEYWORD
                    yield f"{label}:{argument.name}{f'@{place}' * by_place}"


def grc_names():
    for path in (ROOT / "grc").glob("*.yml"):
        block = yaml.safe_load(path.read_text())
        ports = block.get("inputs", []) + block.get("outputs", [])
        yield from (
            f"{block['id']}:{part['id']}" for part in block["parameters"] + ports if "id" in part
        )


def command_names():
    for name, command in _parser()._subparsers._group_actions[0].choices.items():
        yield from (
            f"gr_snc.{name}:{flag}"
            for flag in command._option_string_actions
            if flag not in ("-h", "--help")
        )


def public_names():
    return {*python_names(), *grc_names(), *command_names()}


def promised_names():
    """A line is a name, and then its arguments (with their places), parameters, ports or flags."""
    lines = [
        line.split() for line in (ROOT / "tests/fixtures/public_names.txt").read_text().splitlines()
    ]
    return {f"{owner}:{part}" for owner, *parts in lines for part in parts} | {
        line[0] for line in lines if len(line) == 1
    }


def test_nothing_released_is_gone_and_nothing_is_public_by_accident():
    found, promised = public_names(), promised_names()
    owners = {name.partition(":")[0] for name in promised}
    assert promised - found == set()
    assert found - promised - owners == set()
    assert {name for name in vars(snc) if name[0] != "_"} == set(snc.__all__)
