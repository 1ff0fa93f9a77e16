import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

LAYERS = [
    "kernels",
    "io",
    "data",
    "features",
    "models",
    "lm",
    "graphs",
    "search",
    "lattice",
    "train",
    "adapt",
    "system",
    "scoring",
    "recipe",
    "cli",
]
SLOW_TO_IMPORT = {"numba", "scipy", "matplotlib", "av", "praatio", "pympi", "tqdm"}


def rank(parts):
    """Modules at the top of the package, such as errors, come before every layer."""
    return LAYERS.index(parts[1]) if len(parts) > 1 and parts[1] in LAYERS else -1


def imported_names(path, package):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield from ([*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names)


def test_each_layer_imports_only_from_earlier_ones(root):
    assert {path.parent.name for path in root.glob("hmmtk/*/__init__.py")} == set(LAYERS)
    entry_points = root / "hmmtk/__main__.py", root / "hmmtk/__init__.py", root / "hmmtk/interface.py"
    upward = [
        f"{path.relative_to(root)} imports {'.'.join(name)}"
        for path in root.glob("hmmtk/**/*.py")
        if (package := path.parent.relative_to(root).parts) and path not in entry_points
        for name in imported_names(path, package)
        if name[0] == "hmmtk" and rank(name) > rank(package)
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle(root):
    files = {path.relative_to(root).with_suffix("").parts: path for path in root.glob("hmmtk/*/**/*.py")}
    needs = {
        module: {part for name in imported_names(path, module[:-1]) for part in (tuple(name), tuple(name[:-1]))}
        for module, path in files.items()
    }
    assert set(files) <= set(TopologicalSorter(needs).static_order())


def test_no_tool_imports_a_slow_library_before_it_needs_it(root):
    command = [sys.executable, "-X", "importtime", "-m", "hmmtk", "--help"]
    trace = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in trace.splitlines()}
    assert "click" in imported
    assert imported & SLOW_TO_IMPORT == set()


def test_only_the_writer_of_outputs_changes_the_disk(root):
    """So that no tool can forget the user's files. The others write only caches, scratch files and new folders."""
    allowed = {
        "io/atomic.py",
        "io/ownership.py",
        "io/cache.py",
        "system/english.py",
        "kernels/jit/cache.py",
        "cli/new_recipe.py",
        "recipe/stamp.py",
        "recipe/stages.py",
        "data/corpora/download.py",
    }
    destructive = re.compile(
        r"\.(unlink|rename|rmdir)\(|os\.(remove|replace)\(|shutil\.(?!copyfileobj|which|.*scratch)"
    )
    package = root / "hmmtk"
    found = {
        str(path.relative_to(package)) for path in package.rglob("*.py") if destructive.search(path.read_text("utf-8"))
    }
    assert found <= allowed, "use hmmtk.io.atomic"
