import pytest

from gridclear.core.rules import rulebook
from tests.support.command import command


@pytest.mark.parametrize("name", rulebook.shipped())
def test_every_value_has_a_unit_and_a_source(name):
    for entry in command("rules", "show", name, "--format", "json").json:
        assert entry["unit"] and entry["source"] in ("published", "confirmed", "assumed"), entry


def test_a_rulebook_extends_another_and_the_diff_shows_what_it_changes(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "pjm-2016"\n[reserves]\npenalty = 1000\n')
    (row,) = command("rules", "diff", "pjm-2016", tmp_path / "mine.toml", "--format", "csv").rows
    assert list(row.values()) == ["reserves.penalty", "$/MWh", "850", "1000"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("reserves.penalty=-1", "--set, reserves.penalty = -1"),
        ("reserves.penalti=1", "Did you mean reserves.penalty?"),
        ("deadlines.energy=12:01", "a multiple of five minutes"),
        ("reserves.penalty", "key=value"),
    ],
)
def test_a_faulty_setting_is_refused(setting, message):
    refused = command("rules", "show", "pjm-2016", "--set", setting)
    assert refused.status == 2 and message in refused.err


def test_a_rulebook_cannot_extend_itself(tmp_path):
    (tmp_path / "loop.toml").write_text('extends = "loop.toml"\n')
    assert "extends itself" in command("rules", "show", tmp_path / "loop.toml").err


@pytest.mark.parametrize(
    ("name", "threshold", "neutrality_minutes", "gate"),
    [("pjm-2016", 0.4, 15, 0), ("rmistf-1", 0.5, 15, 0.75), ("rmistf-2", 0.6, 30, 0.75), ("rmistf-3", 0.7, 0, 0.75)],
)
def test_the_phases_of_the_2016_proposal(name, threshold, neutrality_minutes, gate):
    rules = rulebook.load(name).rules
    assert (rules.qualification.threshold, rules.signals.neutrality_minutes) == (threshold, neutrality_minutes)
    assert (rules.scoring.precision_gate, rules.regulation.min_paid_score) == (gate, 0.25)
    assert rules.qualification.passing_score == 0.75


def test_a_rulebook_may_be_pasted_with_no_break_spaces_and_any_line_ends(tmp_path):
    (tmp_path / "mine.toml").write_bytes('extends =\xa0"pjm-2016"\r[reserves]\rpenalty\xa0= 1000\r'.encode())
    assert rulebook.load(tmp_path / "mine.toml").rules.reserves.penalty == 1000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b'format = "1"', "has format '1'"),
        (b"format = 1\n# Caf\xe9", "line 2: the text is not UTF-8"),
    ],
)
def test_a_faulty_rulebook_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "mine.toml").write_bytes(content)
    refused = command("rules", "show", tmp_path / "mine.toml")
    assert refused.status == 2 and message in refused.err
