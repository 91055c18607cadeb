"""The rules of docs/layout.md."""

import ast
import graphlib
import importlib.util
import re

from harness import ROOT

# Top first. "" stands for the package's own modules and _files.
LAYERS = [
    ["_cli"],
    ["_study"],
    ["_sim"],
    ["_radio"],
    ["_link", "_radar"],
    ["_burst"],
    [""],
    ["_runtime"],
]
CORE_LAYERS = [["engine"], ["solvers"], ["radar", "dsp"], ["simd"], [""]]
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


def depth(folder, layers):
    known = folder if any(folder in layer for layer in layers) else ""
    return next(i for i, layer in enumerate(layers) if known in layer)


def upward(pairs, layers):
    return [pair for pair in pairs if depth(pair[1], layers) < depth(pair[0], layers)]


def test_python_imports_point_down_and_form_no_cycle():
    imports = imports_by_module()
    graphlib.TopologicalSorter(imports).prepare()
    del imports["snc.__init__"]
    pairs = [(user.split(".")[1], used.split(".")[1]) for user in imports for used in imports[user]]
    assert len(pairs) > 100
    assert upward(pairs, LAYERS) == []


def test_the_cores_includes_point_down():
    pairs = [
        (path.parent.name, folder)
        for path in (ROOT / "lib/core").glob("*/*")
        for folder in re.findall(r'#include "\.\./(\w+)/', path.read_text())
    ]
    assert len(pairs) > 15
    assert upward(pairs, CORE_LAYERS) == []


def test_no_module_uses_the_private_members_of_anothers_class():
    of_libraries = {"_replace", "_asdict", "_fields", "_impl", "_exit"}
    found = []
    for path in PACKAGE.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        private = [n for n in nodes if isinstance(n, ast.Attribute) and re.match("_[a-z]", n.attr)]
        own = {n.attr for n in private if getattr(n.value, "id", "") in ("self", "cls")}
        own |= {n.attr for n in private if ast.unparse(n.value) == "super()"}
        found += [(path.name, n.attr) for n in private if n.attr not in own | of_libraries]
    assert found == []


def test_the_core_knows_nothing_of_gnu_radio():
    sources = [path for path in (ROOT / "lib/core").rglob("*") if path.suffix in (".h", ".cc")]
    assert sources
    assert not [
        path for path in sources if re.search(r"#include <(gnuradio|pmt)/", path.read_text())
    ]
