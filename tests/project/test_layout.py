"""The rules of docs/layout.md."""

import ast
import collections
import graphlib
import importlib.util
import inspect
import re
import subprocess

import pytest
from harness import BUILD, ROOT

from gnuradio import snc

# Top first. "" stands for the package's own modules and _files.
UPPER_FLOOR = [
    ["_cli"],
    ["_display"],
    ["_sim"],
    ["_radio"],
    ["_link", "_live_radar"],
    ["_blocks"],
    ["_flowgraph"],
]
LAYERS = [*UPPER_FLOOR, ["_study"], ["_radar", "_burst"], [""], ["_runtime"]]
CORE_LAYERS = [["engine"], ["solvers", "modem"], ["radar", "dsp", "echoes"], ["simd"], [""]]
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
    core = (ROOT / "lib/core").resolve()
    pairs = [
        (path.relative_to(core).parts[0], (path.parent / used).resolve().relative_to(core).parts[0])
        for path in core.glob("*/**/*.*")
        for used in re.findall(r'#include "(.*)"', path.read_text())
    ]
    assert len(pairs) > 15
    assert upward(pairs, CORE_LAYERS) == []


def private_members_of_others(source):
    of_libraries = {"_replace", "_asdict", "_fields", "_impl", "_exit"}
    return [
        ast.unparse(node)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and node.attr not in of_libraries
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]


def test_no_object_uses_the_private_members_of_another():
    assert private_members_of_others("self._x = other._x") == ["other._x"]
    found = {path: private_members_of_others(path.read_text()) for path in PACKAGE.rglob("*.py")}
    # `compiled` hands a bank's C++ half to the package. As a member, that would be public.
    allowed = {PACKAGE / "_bank.py": ["bank._compiled"]}
    assert {path: uses for path, uses in found.items() if uses} == allowed


def is_sentence(text):
    opening = (text or "").strip().split("\n\n")[0]
    return bool(re.fullmatch(r"([A-Z`]|gr-snc).*[.:]", opening, re.DOTALL))


def test_every_module_and_public_name_says_what_it_is_for():
    texts = {path: ast.get_docstring(ast.parse(path.read_text())) for path in PACKAGE.rglob("*.py")}
    texts |= {name: getattr(snc, name).__doc__ for name in snc.__all__}
    assert [name for name, text in texts.items() if not is_sentence(text)] == []


def public_callables():
    """Lists the public functions and classes, and our methods that GNU Radio does not call."""
    for thing in (getattr(snc, name) for name in snc.__all__):
        yield thing
        for name, method in inspect.getmembers(thing, inspect.isroutine):
            is_ours = (getattr(method, "__module__", None) or "").startswith(snc.__name__)
            is_for_gnu_radio = re.match("_|forecast|.*work", name)
            if is_ours and hasattr(method, "__code__") and not is_for_gnu_radio:
                yield method


def test_help_names_every_argument_of_a_public_function_class_or_method():
    assert snc.snc_precoder.set_snr_db in public_callables()
    missing = [
        f"{thing.__qualname__}({argument})"
        for thing in public_callables()
        for argument in inspect.signature(thing).parameters
        if argument != "self" and not re.search(rf"\b{argument}\b", thing.__doc__ or "")
    ]
    assert missing == []


def test_nothing_below_the_blocks_names_gnu_radio():
    sources = [*(ROOT / "lib/core").rglob("*.[hc]*"), *(ROOT / "python/bindings/core").iterdir()]
    includes = r'#include (<(gnuradio|pmt|volk)/|"(blocks|messages|support)/)'
    assert len(sources) > 50
    assert [path for path in sources if re.search(includes, path.read_text())] == []
    upper = {folder for layer in UPPER_FLOOR for folder in layer}
    lower = [p for p in PACKAGE.rglob("*.py") if p.relative_to(PACKAGE).parts[0] not in upper]
    imports = r"(?m)^ *(from|import) (gnuradio|pmt)\b"
    assert len(lower) > 50
    assert [path for path in lower if re.search(imports, path.read_text())] == []


@pytest.mark.parametrize("name", ["_native", "_native_blocks"])
def test_the_stubs_list_what_is_compiled(name):
    module = importlib.import_module(f"gnuradio.snc.{name}")
    nodes = ast.parse((PACKAGE / f"{name}.pyi").read_text()).body
    listed = {node.name for node in nodes if hasattr(node, "name")}
    listed |= {node.target.id for node in nodes if isinstance(node, ast.AnnAssign)}
    assert {n for n in listed ^ set(vars(module)) if n[0] != "_"} == set()
    for node in (node for node in nodes if isinstance(node, ast.ClassDef)):
        methods = {member.name for member in node.body if hasattr(member, "name")}
        assert methods <= set(dir(getattr(module, node.name)))


def test_no_inline_code_is_shared_between_instruction_sets():
    listed = subprocess.check_output(["nm", "-A", BUILD / "lib/core/libsnc-core.a"], text=True)
    owners = collections.defaultdict(set)
    for member, symbol in re.findall(r"\.a:(\S+):\w+ W (_Z\S+)", listed):
        owners[symbol].add(member)
    assert len(set().union(*owners.values())) > 2
    assert [name for name, found in owners.items() if len(found) > 1 and "AVX" in str(found)] == []
