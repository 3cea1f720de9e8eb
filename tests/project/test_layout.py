"""The rules of docs/architecture.md that a program can check."""

import ast
import graphlib
import re
import shutil

from conftest import ROOT
from helpers import run_python

# Imports point from later to earlier names only.
LAYERS = "aliases errors quiet formatting machine streams settings compat internals data kernels"
LAYERS += " market instruments books files distributions compiler priors inference models risk"
LAYERS += " evaluation study report analysis api cli __main__"
PACKAGE = ROOT / "bayesvar"
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in PACKAGE.rglob("*.py")
}


def imports_of(module):
    """Inside functions too. The package's own `__init__` only loads names on first use."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bayesvar"):
            for name in node.names:
                whole = f"{node.module}.{name.name}"
                if (used := whole if whole in TREES else node.module) != "bayesvar":
                    yield used


IMPORTS = {module: set(imports_of(module)) for module in TREES if module != "bayesvar"}


def room(module):
    return module.split(".")[1]


def test_imports_follow_the_flow_of_data_and_make_no_cycle():
    rank = LAYERS.split().index
    assert [
        (k, x) for k, used in IMPORTS.items() for x in used if rank(room(x)) > rank(room(k))
    ] == []
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)


def test_the_command_line_only_parses_calls_the_api_and_prints():
    own = [module for module in IMPORTS if room(module) == "cli"]
    used = {x for module in own for x in IMPORTS[module]} - {"bayesvar.models"}  # the names alone
    assert set(map(room, used)) == {"cli", "api", "settings", "errors", "formatting", "machine"}
    attributes = [x.attr for k in own for x in ast.walk(TREES[k]) if isinstance(x, ast.Attribute)]
    assert [name for name in attributes if re.match("_[a-z]", name)] == []


def test_the_report_uses_public_results_only():
    own = [tree for module, tree in TREES.items() if module.startswith("bayesvar.report")]
    read = [x for tree in own for x in ast.walk(tree) if isinstance(x, ast.Attribute)]
    private = [x for x in read if re.match("_[a-z]", x.attr) and ast.unparse(x.value) != "self"]
    assert list(map(ast.unparse, private)) == []


def test_only_the_readers_of_files_know_of_bonds():
    users = {k for k, used in IMPORTS.items() if any("instruments.bond" in x for x in used)}
    outside = {module for module in users if room(module) not in ("instruments", "files")}
    assert outside == {"bayesvar.study.migration"}  # which reads the files of older formats


def test_any_is_confined_to_aliases_for_untyped_libraries():
    users = {
        k for k, tree in TREES.items() for x in ast.walk(tree) if getattr(x, "id", "") == "Any"
    }
    assert users == {"bayesvar.aliases", "bayesvar.compat"}


COMPOSITE = """
from bayesvar.inference.state import State
from bayesvar.models.base.model import Model
from bayesvar.models.base.names import as_model


class Mirrored(Model):
    family = "mirrored"

    def __init__(self, inner="normal"):
        self.inner = inner

    def start(self, context, opening):
        state, days = as_model(self.inner).start(context, opening)
        return _Mirror(state), days

    def restore(self, context, arrays, past):
        return _Mirror(as_model(self.inner).restore(context, arrays, past))


class _Mirror(State):
    def __init__(self, state):
        self.state = state

    def advance(self, past):
        state, day = self.state.advance(past)
        return _Mirror(state), day

    def predictive(self, *arguments):
        return self.state.predictive(*arguments).mirrored()

    summary = lambda self, past: self.state.summary(past)
    chains = by_day = simulate = None
    to_arrays = lambda self: self.state.to_arrays()
"""


def test_a_new_family_is_one_file_and_one_line(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "bayesvar")
    (package / "models/mirrored.py").write_text(COMPOSITE)
    table = package / "models/__init__.py"
    table.write_text(
        table.read_text().replace("NAMES = {", 'NAMES = {"mirrored": "mirrored.Mirrored",')
    )
    code = """
import bayesvar as bv
y = bv.example().iloc[:110]
bv.rolling("mirrored:inner=gbm", y[:105]).save("run", report=False)
print(*bv.load("run").update(y).latest["var"])
print(*bv.rolling("gbm", y, side="short").latest["var"])
"""
    found, expected = run_python(code, tmp_path).stdout.splitlines()
    assert found == expected


def test_other_libraries_private_names_stay_in_one_module():
    private = r"(?:from py(?:mc|tensor)\S* import .*\b_|\b(?:pm|pt|pytensor)[\w.]*\._[a-z])"
    users = [x.name for x in PACKAGE.rglob("*.py") if re.search(private, x.read_text())]
    assert users == ["internals.py"]
