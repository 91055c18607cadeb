"""What the manual shows is promised. So all of it must exist, and nothing else may be public."""

import re

import yaml
from harness import ROOT

from gnuradio import snc
from gnuradio.snc._cli import COMMANDS as NAMES
from gnuradio.snc._cli import parser_for

MANUAL = "\n".join(path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
COMMANDS = parser_for(NAMES)._subparsers._group_actions[0].choices
# The pages on installing, checking and contributing show other programs' flags.
USERS_PAGES = "\n".join(
    path.read_text() for path in ROOT.glob("docs/*.md") if path.stem not in ("install", "layout")
)


def test_every_python_name_in_the_manual_is_public_and_nothing_else_is():
    shown = set(re.findall(r"(?<![\w/-])snc\.(?!sigmf-ext)([A-Za-z]\w+)", MANUAL))
    assert len(shown) > 20 and shown - set(snc.__all__) == set()
    assert {name for name in dir(snc) if name[0] != "_"} == set(snc.__all__)


def test_every_method_in_the_manual_exists():
    methods = {member for name in snc.__all__ for member in dir(getattr(snc, name))}
    shown = set(re.findall(r"`(set_\w+|take_\w+|to_\w+)[`(]", MANUAL))
    assert len(shown) > 3 and shown - methods == set()


def test_every_command_and_flag_in_the_manual_exists():
    flags = {flag for command in COMMANDS.values() for flag in command._option_string_actions}
    flags |= set(re.findall(r'"(--[\w-]+)"', (ROOT / "examples/precoder_usrp.py").read_text()))
    shown = set(re.findall(r"(?<=[ `])--[a-z][\w-]+", USERS_PAGES))
    assert len(shown) > 50 and shown - flags == set()
    assert set(re.findall(r"gr_snc ([a-z][\w-]+)", MANUAL)) - {"command"} <= set(COMMANDS)


def test_every_block_in_the_manual_is_in_grc():
    ids = {yaml.safe_load(path.read_text())["id"] for path in (ROOT / "grc").glob("*.yml")}
    rows = re.findall(r"^\| `(\w+)` \| [^|]*→", MANUAL, re.MULTILINE)
    assert len(rows) > 12 and {f"snc_{name}" for name in rows} - ids == set()
