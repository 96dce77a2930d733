"""The code keeps the layout that docs/architecture.md describes."""

import ast
import re
from collections import defaultdict

import pytest
from support import ROOT

PACKAGE = ROOT / "bubblebase"


@pytest.fixture(scope="module")
def modules():
    """Each file's import and class statements, by its path within the package."""
    kinds = ast.Import, ast.ImportFrom, ast.ClassDef

    def statements(node):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from [child] * isinstance(child, kinds)
                yield from statements(child)

    return {
        path.relative_to(PACKAGE): list(statements(ast.parse(path.read_text())))
        for path in PACKAGE.rglob("*.py")
    }


def documented_order():
    page = (ROOT / "docs/architecture.md").read_text()
    table = page.partition("## Packages")[2].partition("\n## ")[0]
    names = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", table)))
    return [*names, "__init__", "__main__"]


def imported_packages(node):
    if isinstance(node, ast.ClassDef):
        return []
    prefix = ""
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "The kernel cache does not follow a relative import."
        prefix = f"{node.module}."
    names = [f"{prefix}{alias.name}.__init__".split(".") for alias in node.names]
    return [parts[1] for parts in names if parts[0] == "bubblebase"]


def test_no_package_imports_a_later_one(modules):
    order = documented_order()
    owners = {path: path.parts[0].removesuffix(".py") for path in modules}
    assert set(owners.values()) == set(order)
    backward = [
        f"{path}:{node.lineno} imports {package}"
        for path, nodes in modules.items()
        for node in nodes
        for package in imported_packages(node)
        if order.index(package) > order.index(owners[path])
    ]
    assert not backward


def test_no_class_name_is_used_twice(modules):
    homes = defaultdict(list)
    for path, nodes in modules.items():
        for node in nodes:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(path))
    assert "Plan" in homes
    assert not {name: paths for name, paths in homes.items() if len(paths) > 1}
