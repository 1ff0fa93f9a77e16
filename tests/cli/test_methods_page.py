"""Everything that the manual links to or names exists. The sources are read, not imported."""

import ast
import re
from functools import cache

import pytest

COLUMNS = ("method", "source", "function", "flag or system", "test")


@pytest.fixture(scope="module")
def pages(root):
    return {path: path.read_text(encoding="utf-8") for path in [*root.glob("*.md"), *root.glob("docs/*.md")]}


@pytest.fixture(scope="module")
def columns(root):
    """The cells under each heading, from all the tables of methods."""
    page = (root / "docs/methods.md").read_text(encoding="utf-8")
    tables = re.findall(r"(?m)^\| method \| source .*\n((?:\|.*\n)+)", page)
    rows = [line[2:-2].split(" | ") for table in tables for line in table.splitlines()[1:]]
    return dict(zip(COLUMNS, zip(*rows, strict=True), strict=True))


def found(pattern, cells):
    matches = sorted(set(re.findall(pattern, "\n".join(cells))))
    assert matches
    return matches


def definitions(node, prefix=""):
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield prefix + child.name
            yield from definitions(child, f"{prefix}{child.name}.")


@cache
def defined_in(path):
    return set(definitions(ast.parse(path.read_bytes())))


def prose(text):
    return re.sub(r"(?ms)^```.*?^```|^\$\$$.*?^\$\$$", "", text)


def anchors(text):
    return [re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in re.findall(r"(?m)^#+ (.+)", prose(text))]


def test_each_method_has_a_function_and_a_test(root, columns):
    assert all(re.fullmatch(r"(\[`[\w.]+`\]\(\.\./hmmtk/\S+\.py\)(, )?)+", cell) for cell in columns["function"])
    assert all(re.fullmatch(r"(`\S+\.py::[\w.]+`(, )?)+", cell) for cell in columns["test"])
    for path, name in found(r"`(\S+)::([\w.]+)`", columns["test"]):
        assert name in defined_in(root / "tests" / path), f"tests/{path} has no {name}"


def test_tools_steps_and_systems_exist(root, columns):
    for name in found(r"(?m)(?:^|, )`([\w.-]+)", columns["flag or system"]):
        assert (root / ("steps" if name.endswith(".sh") else "bin") / name).exists(), name
    scripts = [path.read_text(encoding="utf-8") for path in root.glob("egs/*/*.sh")]
    assert set(found(r"\*\*(\w+)\*\*", columns["flag or system"])) <= set(found(r"(?m)^if wanted (\w+)", scripts))


def test_links_lead_to_files_headings_and_functions(pages):
    broken = []
    for page, text in pages.items():
        for label, path, anchor in re.findall(r"\[([^\[\]]*)\]\((?!https?:)([^\s()#]*)#?([^\s()]*)\)", prose(text)):
            target = (page.parent / path).resolve() if path else page
            function = re.fullmatch(r"`([\w.]+)(?<!\.py)`", label) if target.suffix == ".py" else None
            if (
                not target.exists()
                or (anchor and anchor not in anchors(target.read_text(encoding="utf-8")))
                or (function and function[1] not in defined_in(target))
            ):
                broken.append(f"{page.name}: [{label}]({path}#{anchor})")
    assert broken == []


def test_every_page_is_in_the_readme_and_every_picture_on_a_page(root, pages):
    assert [path.name for path in root.glob("docs/*.md") if f"(docs/{path.name}" not in pages[root / "README.md"]] == []
    shown = found(r"pictures/([\w.]+)\)", pages.values())
    assert shown == sorted(path.name for path in root.glob("docs/pictures/*.*g"))


def test_commands_give_steps_the_options_that_they_have(root, pages):
    """Former options still run, so only this shows that an example is out of date."""
    shared = "".join(path.read_text() for path in [*root.glob("steps/lib/*.sh"), root / "utils/step.sh"])
    examples = found(r"(?ms)^```.*?^```", pages.values())
    for step, rest in found(r"\b((?:train|make|prepare)_\w+\.sh)([^'\n]*)", examples):
        if (root / "steps" / step).exists():
            source = (root / "steps" / step).read_text() + shared
            for option in re.findall(r" --(?:no-)?([\w-]+)", rest):
                assert re.search(rf"(?m)^(\S+=\S+ )*{option.replace('-', '_')}=", source), f"{step} has no --{option}"


def test_formulas_have_nothing_that_markdown_would_change(pages):
    """GitHub reads a backslash before punctuation, and asterisks, before the mathematics sees them."""
    for formula in found(r"(?ms)^\$\$$(.*?)^\$\$$", pages.values()):
        assert not re.search(r"\\\W|[*<]|\n[-+=]", formula), formula
        assert formula.count("{") == formula.count("}"), formula
