"""The tutorial runs as it is written, and every other command in the docs is one that gridclear takes."""

import re
import shlex
import subprocess

import pytest
import typer

from gridclear.cli import app
from tests.support.command import command
from tests.support.data import ROOT


def blocks(path, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", path.read_text())


def printed(typed):
    program, *arguments = shlex.split(typed)
    if program != "gridclear":
        return subprocess.run(typed, shell=True, check=True, capture_output=True, text=True).stdout
    outcome = command(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome.out


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = re.split(r"(?m)^\$ ", "".join(blocks(ROOT / "docs/tutorial.md", "console")))[1:]
    assert steps
    for typed, _, shown in (step.partition("\n") for step in steps):
        pattern = ".*".join(re.escape(part.strip()) for part in " ".join(shown.split()).split("..."))
        assert re.fullmatch(pattern, out := " ".join(printed(typed).split())), f"{typed}\n{out}"


def documented():
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]):
        for typed in re.findall(r"(?m)^gridclear (.*)", "".join(blocks(path, "sh"))):
            yield shlex.split(re.split(r" [|>&]|\\$", typed)[0], comments=True)
        yield from map(shlex.split, re.findall(r"`gridclear ([a-z][^`]* [^`]*)`", path.read_text()))


@pytest.mark.parametrize("arguments", list(documented()), ids=" ".join)
def test_a_documented_command_has_only_options_that_exist(arguments):
    found = typer.main.get_command(app)
    while hasattr(found, "commands"):
        found, arguments = found.commands[arguments[0]], arguments[1:]
    known = {"--help", *(name for option in found.params for name in (*option.opts, *option.secondary_opts))}
    assert {each.partition("=")[0] for each in arguments if each.startswith("--")} <= known


def test_the_code_that_the_contributors_guide_quotes_is_in_its_file():
    quoted = blocks(ROOT / "CONTRIBUTING.md", "(?:python|toml)")
    assert quoted
    for name, _, code in (block.partition("\n") for block in quoted):
        assert code.strip() in (ROOT / name.removeprefix("# ")).read_text(), name


def test_the_analysts_first_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for typed in blocks(ROOT / "docs/analysts.md", "sh")[0].splitlines():
        out = printed(typed.partition("#")[0])
    assert "score" in out and len(out.splitlines()) == 1 + 4 and (tmp_path / "plot.html").exists()
