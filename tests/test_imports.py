"""Imports run one way, so that each package can be read knowing only those below it."""

import ast
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import stackpower

ROOT = Path(__file__).parents[1]
# From the top down. Mains stand above them all, and the single modules, such as errors, below.
PACKAGES = [
    "cli",
    "plots",
    "workflows",
    "problems",
    "synthetic",
    "layers",
    "statics",
    "nearsurface",
    "velocity",
    "decompose",
    "search",
    "runtime",
    "survey",
    "filters",
    "files",
    "compiled",
]
SOURCES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("user", "plugins")
    for path in (ROOT / top).rglob("*.py")
}


def statements(node):
    """All of a file but its `if TYPE_CHECKING:` blocks, which never run."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
        for child in ast.iter_child_nodes(node):
            yield from statements(child)


def imported(module, text):
    """The project's modules that a source text imports, at its top or inside a function."""
    found = set()
    for node in statements(ast.parse(text)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            package = module if SOURCES[module].stem == "__init__" else module.rpartition(".")[0]
            above = package.rsplit(".", node.level - 1)[0] if node.level else None
            base = ".".join(filter(None, [above, node.module]))
            for name in (f"{base}.{alias.name}" for alias in node.names):
                found.add(public_home(name) or (name if name in SOURCES else base))
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            found.add(public_home(f"{node.value.id}.{node.attr}"))
    return (found & set(SOURCES)) - {module}


def public_home(name):
    """The module that the use of a name such as `stackpower.anneal_statics` loads."""
    package, _, public = name.partition(".")
    home = stackpower._HOMES.get(public) if package == "stackpower" else None
    return home and f"stackpower.{home}"


def depth(module):
    part = [*module.split("."), ""][1]
    if not module.startswith("stackpower"):
        return len(PACKAGES) + 1
    return PACKAGES.index(part) if part in PACKAGES else -1 if part[:1] == "M" else len(PACKAGES)


@pytest.fixture(scope="module")
def imports():
    return {module: imported(module, path.read_text("utf-8")) for module, path in SOURCES.items()}


def test_every_package_has_a_place_in_the_order():
    folders = {path.parent.name for path in ROOT.glob("user/stackpower/*/__init__.py")}
    assert folders <= set(PACKAGES)


def test_a_package_imports_only_those_below_it_and_plugins_none(imports):
    upwards = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in sorted(others)
        if depth(other) < depth(module)
    ]
    assert not upwards, "\n".join(upwards)


def test_no_modules_import_each_other_in_a_cycle(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_nothing_beside_the_mains_hides_a_standard_module():
    """Madagascar runs the mains from their own folder, which then leads the import path."""
    beside = {name.split(".")[1] for name in SOURCES if name.startswith("stackpower.")}
    assert not (beside | {name.split(".")[0] for name in SOURCES}) & sys.stdlib_module_names


@pytest.mark.parametrize(
    "text",
    [
        "import stackpower.workflows.statics",
        "from stackpower.workflows import statics",
        "def late():\n    from stackpower.workflows.statics import anneal_statics",
        "from ..workflows import statics",
        "from stackpower import anneal_statics",
        "stackpower.anneal_statics(data)",
    ],
)
def test_each_way_to_import_is_seen(text):
    assert imported("stackpower.survey.apply", text) == {"stackpower.workflows.statics"}
