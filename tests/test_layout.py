"""The rules of docs/layout.md."""

import ast
import graphlib
import importlib.util
import re

from harness import ROOT

LAYERS = [["_cli"], ["_study"], ["_sim"], ["_link", "_radar"]]  # top first; then the rest
PACKAGE = ROOT / "python/snc"


def imports_by_module():
    names = {
        path: ".".join(["snc", *path.relative_to(PACKAGE).with_suffix("").parts])
        for path in PACKAGE.rglob("*.py")
    }
    found = {name: set() for name in names.values()}
    for path, name in names.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), name.rpartition(".")[0]
                )
                found[name] |= {
                    base,
                    *(f"{base}.{alias.name}" for alias in node.names),
                } & found.keys()
    return found


def depth(module):
    return next((i for i, layer in enumerate(LAYERS) if module.split(".")[1] in layer), len(LAYERS))


def test_python_imports_point_down_and_form_no_cycle():
    imports = imports_by_module()
    graphlib.TopologicalSorter(imports).prepare()
    del imports["snc.__init__"]
    pairs = [(user, used) for user in imports for used in imports[user]]
    assert len(pairs) > 100
    assert [(user, used) for user, used in pairs if depth(used) < depth(user)] == []


def test_the_core_knows_nothing_of_gnu_radio():
    sources = [path for path in (ROOT / "lib/core").rglob("*") if path.suffix in (".h", ".cc")]
    assert sources
    assert not [
        path for path in sources if re.search(r"#include <(gnuradio|pmt)/", path.read_text())
    ]
