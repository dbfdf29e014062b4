"""What the docs say by hand agrees with the code: nothing is left out, and nothing is named that does not exist."""

import inspect
import pkgutil
import re
from functools import cache

import pytest
import typer
from pydantic import BaseModel

import gridclear
from gridclear.cli import app
from gridclear.core.rules import products, rulebook
from gridclear.core.runtime.kafka import catalogue
from gridclear.files.columns import REQUIRED
from gridclear.studies.cases import layout
from gridclear.studies.outputs import tables
from tests.docs import citations
from tests.support.data import ROOT

PACKAGE = ROOT / "services/gridclear"
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("services/*.md")])
COMMANDS = typer.main.get_command(app).commands
every_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))


def page(name):
    return (ROOT / f"docs/{name}.md").read_text()


def prose(path):
    return re.sub(r"(?s)```.*?```", "", path.read_text())


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)


def table_rows(text, heading):
    """The rows of each table whose first column has this heading, with their cells by heading."""
    rows = []
    for table in re.findall(rf"(?m)^\| {heading} \|.*\n(?:\|.*\n?)+", text):
        header, _, *body = ([cell.strip() for cell in re.split(r"(?<!\\)\|", line)] for line in table.splitlines())
        rows += [dict(zip(header, cells, strict=True)) for cells in body]
    assert rows, f"no table has the heading {heading}"
    return rows


def case_sections():
    """The tables that each section of docs/cases.md is about, and its text."""
    for section in page("cases").split("\n## "):
        if names := [name for name in re.findall(r"\w+\.csv", section.partition("\n")[0]) if name in layout.TABLES]:
            yield names, section


def is_default(written, default):
    if default is REQUIRED:
        return written == "needed"
    if default in (None, ""):  # The docs say in words what a blank means.
        return written != "needed"
    shown = {True: "yes", False: "no"}[default] if isinstance(default, bool) else str(default)
    return written == shown or (default == 0 and bool(re.match("needed(,| for) ", written)))


def test_every_table_of_a_case_has_one_section():
    assert sorted(name for names, _ in case_sections() for name in names) == sorted(layout.TABLES)


@pytest.mark.parametrize(("names", "section"), list(case_sections()), ids=[names[0] for names, _ in case_sections()])
def test_a_section_lists_just_the_columns_of_its_tables_with_their_defaults(names, section):
    documented = []
    for row in table_rows(section, "Column"):
        columns = quoted(row["Column"])
        defaults = row["Default"].split(", ")
        if len(defaults) != len(columns):
            defaults = [row["Default"]] * len(columns)
        documented += zip(columns, defaults, strict=True)
    declared = [column for name in names for column in layout.TABLES[name]]

    def agree(column, name, written):
        return column.name == name and is_default(written, column.default)

    assert [column for column in declared if not any(agree(column, *each) for each in documented)] == []
    assert [each for each in documented if not any(agree(column, *each) for column in declared)] == []


def case_keys():
    for name, field in layout.Settings.model_fields.items():
        is_section = isinstance(field.default, BaseModel)
        yield from (f"{name}.{key}" for key in type(field.default).model_fields) if is_section else [name]


def test_the_keys_of_case_toml_are_listed():
    documented = []
    for row in table_rows(page("cases"), "Key"):
        first, *others = quoted(row["Key"])
        section = first.rpartition(".")[0]
        documented += [first.strip("[]"), *(key if "." in key else f"{section}.{key}" for key in others)]
    assert sorted(documented) == sorted(case_keys())


def options(command):
    own = {name for parameter in command.params for name in (*parameter.opts, *parameter.secondary_opts)}
    return own.union(*map(options, getattr(command, "commands", {}).values()))


def test_the_commands_are_listed_with_options_that_they_take():
    listed = []
    for row in table_rows(page("commands"), "Command"):
        names = [usage.split()[0] for usage in quoted(row["Command"])]
        listed += names
        named = set(re.findall(r"--[a-z-]+", " ".join(quoted(row["Command"] + row["Does"]))))
        assert named - set().union(*(options(COMMANDS[name]) for name in names)) == set(), names
    assert sorted(listed) == sorted(COMMANDS)


@every_page
def test_every_option_is_one_that_a_command_takes(path):
    known = options(typer.main.get_command(app)) | {"--help"}
    # A span that starts with another word is another program's command line.
    spans = [span for span in quoted(prose(path)) if span.startswith("--") or span.split()[0] in COMMANDS]
    assert set(re.findall(r"(?<!\S)--[a-z-]+", " ".join(spans))) - known == set()


def test_the_tables_of_a_run_are_listed():
    listed = [name for row in table_rows(page("commands"), "File") for name in re.findall(r"(\w+)\.csv", row["File"])]
    assert sorted(listed) == sorted(tables.COLUMNS)


def test_the_public_names_are_listed():
    (row,) = (row for row in table_rows(page("commands"), "Public") if row["Public"].startswith("In Python"))
    assert sorted(quoted(row["Public"])) == sorted(gridclear.__all__)


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", prose(path))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_every_link_leads_somewhere(path):
    for link, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)", path.read_text()):
        target = path.parent / (link or path.name)
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), f"{link}#{anchor}"


@cache
def tree():
    """Every file and folder of the project, as /tests/docs/ or /README.md."""
    folders = ("benchmarks", "deploy", "docs", "examples", "proto", "scripts", "services", "tests")
    paths = [*ROOT.iterdir(), *(path for folder in folders for path in (ROOT / folder).rglob("*"))]
    # A folder that has moved leaves its compiled files behind.
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    return [f"/{path.relative_to(ROOT)}" for path in files]


def paths_in(text):
    """Source files, and anything that ends in a slash. Either may be given from any folder above it."""
    text = re.sub(r"]\([^)]*\)|https?://\S+", "", text)
    files = re.findall(r"(?<![\w/.*-])(?:[\w-]+/)*[\w-]+\.(?:py|proto|md|yml)\b", text)
    data = re.findall(r"(?<![\w/.*-])(?:benchmarks|core|deploy|docs|services|settlement|tests)/[\w/-]+\.\w+", text)
    folders = re.findall(r"(?<![\w/.*-])(?:[a-z][\w-]*/)+(?![\w*{<$(\[-]|\.\.)", text)
    return {*files, *data, *folders}


WRITTEN_BY_COMMANDS = ("out/", "runs/", "statements/", "monthly_statements/", "reports/")


@every_page
def test_every_path_exists(path):
    named = [name for name in paths_in(path.read_text()) if not name.startswith(WRITTEN_BY_COMMANDS)]
    assert sorted(name for name in named if not any(f"/{name}" in each for each in tree())) == []


@cache
def modules():
    names = (".".join(path.relative_to(PACKAGE).with_suffix("").parts) for path in PACKAGE.rglob("*.py"))
    return {f"gridclear.{name}".removesuffix(".__init__") for name in names}


@cache
def other_dotted_names():
    """Keys, topics and the like, some of which start as a module's name does."""
    keys = {key for name in rulebook.shipped() for key in rulebook.load(name).entries}
    return {*keys, *case_keys(), *(spec.name for spec in catalogue.SHARED)}


def exists(name):
    """A dotted name may start at any package: `core.domain.money.cents`, or `money.cents`.

    Two kinds only look so: a key of the user's own product or requirement, and an attribute of a run's `results`.
    """
    first, _, rest = name.partition(".")
    if first in products.TABLES and rest.partition(".")[2] in products.TABLES[first].model_fields:
        return True
    if first == "results" and hasattr(gridclear.Results, rest):
        return True
    for module in (module for module in modules() if module.rpartition(".")[2] == first):
        try:
            pkgutil.resolve_name(f"{module}.{rest}")
        except (ImportError, AttributeError):
            continue
        return True
    return False


@every_page
def test_every_module_and_name_exists(path):
    heads = {module.rpartition(".")[2] for module in modules()}
    dotted = [span.partition("(")[0] for span in quoted(prose(path)) if re.fullmatch(r"\w+(\.\w+)+(\(.*\))?", span)]
    dotted += re.findall(r"\bgridclear(?:\.\w+)+", path.read_text())
    files = re.compile(r".*\.(py|csv|toml|json|html|md|proto|gz|m)")
    named = {name for name in dotted if name.partition(".")[0] in heads and not files.fullmatch(name)}
    assert sorted(name for name in named - other_dotted_names() if not exists(name)) == []


@cache
def names_of_tests():
    return set(
        re.findall(r"(?m)^def (test_\w+)", "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py")))
    )


@every_page
def test_every_test_that_is_named_exists(path):
    assert set(re.findall(r"\btest_\w+_\w+_\w+\b(?!\.py)", path.read_text())) - names_of_tests() == set()


def test_every_rule_on_the_sources_page_has_a_function_and_a_test():
    """citations.py checks that the test runs the function."""
    assert len(citations.rows()) == len(table_rows(page("sources"), "Rule"))
    for functions, tests in citations.rows():
        assert functions and tests and set(tests) <= names_of_tests(), tests
        assert all(inspect.isfunction(inspect.unwrap(citations.function_named(name))) for name in functions), functions


def test_a_call_is_seen_however_the_function_was_reached():
    def scaled(mw, by=2):
        return mw * by * factor

    @cache
    def cached():
        return 5

    def unused():
        yield

    factor = 10
    table = {"rule": scaled}
    cached()
    with citations.watching({"scaled": scaled, "cached": cached, "unused": unused}) as called:
        assert [table["rule"](1), table["rule"](1, by=3), cached()] == [20, 30, 5]
    assert list(unused()) == [None] and called == {"scaled", "cached"}


def test_a_citation_fails_unless_the_test_runs_the_function():
    rows = [(["f", "g"], ["test_f", "test_other"]), (["h"], ["test_not_run"])]
    assert list(citations.faults(rows, {"test_f": {"f"}, "test_other": {"h"}})) == [
        "g is not run by test_f or test_other",
        "test_other does not run f or g",
    ]
