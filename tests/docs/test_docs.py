"""The docs' tables that are written by hand leave nothing out."""

import inspect
import pkgutil
import re

import typer

from gridclear.cli import app
from gridclear.studies.cases import layout
from gridclear.studies.outputs import tables
from tests.support.data import ROOT


def page(name):
    return (ROOT / f"docs/{name}.md").read_text()


def test_every_column_of_a_case_is_under_its_files_heading():
    sections = page("cases").split("\n## ")
    for name, columns in layout.TABLES.items():
        (section,) = (each for each in sections if name in each.partition("\n")[0].replace(",", "").split())
        assert [column.name for column in columns if f"`{column.name}`" not in section] == [], name


def test_every_command_and_output_table_is_listed():
    names = [*(f"`{name}" for name in typer.main.get_command(app).commands), *(f"{t}.csv" for t in tables.COLUMNS)]
    assert [name for name in names if name not in page("commands")] == []


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for link, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)", path.read_text()):
            assert (target := path.parent / (link or path.name)).exists(), f"{path.name}: {link}"
            assert not anchor or anchor in anchors(target), f"{path.name}: {link}#{anchor}"


def test_every_function_and_test_that_the_sources_page_names_exists():
    tests = set(re.findall(r"(?m)^def (\w+)", "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))))
    rows = [line.split("|")[2:4] for line in page("sources").partition("## Where")[0].splitlines() if "| `" in line]
    assert rows
    for code, checks in ([re.findall(r"`(.*?)`", cell) for cell in row] for row in rows):
        assert checks and set(checks) <= tests, checks
        for found in (pkgutil.resolve_name(f"gridclear.{name}") for name in code):
            assert inspect.isfunction(inspect.unwrap(found)) or isinstance(found, property), found
