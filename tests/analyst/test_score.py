from datetime import datetime, timedelta

import pytest

from tests.support.command import command, edit
from tests.support.desk import wave


def write(path, start="2017-08-01 16:00:00", samples=1801, size=2.5):
    first = datetime.fromisoformat(start)
    rows = [f"{first + timedelta(seconds=2 * n)},{s:.6f},{size * s:.6f}" for n, s in enumerate(wave(samples))]
    path.write_text("\n".join(["time,signal,response", *rows]))
    return path


def test_an_exact_response_scores_one_in_its_utc_hour(tmp_path):
    (hour,) = command("score", write(tmp_path / "t.csv"), "--mw", 2.5, "--format", "json").json
    assert hour["start_utc"] == "2017-08-01T20:00:00Z"
    assert [hour[part] for part in ("accuracy", "delay", "precision", "score", "mileage")] == [1, 1, 1, 1, 48]


def test_a_response_in_mw_is_not_taken_as_per_unit(tmp_path):
    refused = command("score", write(tmp_path / "t.csv"))
    assert refused.status == 2 and "--mw" in refused.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("16:00:02,0.973333", "16:00:02,oops", "row 3, column signal: 'oops' is not a number"),
        ("16:00:02,0.973333", "16:00:02,97", "row 3, column signal: '97' must be from -1 to 1"),
        ("2017-08-01 16:00:02", "2025-11-02 01:30:00", "row 3, column time: '2025-11-02 01:30:00' comes twice"),
        ("2017-08-01 16:00:02", "2026-03-08 02:30:00", "is skipped when the clocks go forward"),
        ("response", "output", "there is no column response"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    edit(write(tmp_path / "t.csv"), old, new)
    refused = command("score", tmp_path / "t.csv", "--mw", 2.5)
    assert refused.status == 2 and message in refused.err
