import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from gridclear.studies.outputs.sheet import Sheet

CELLS = st.sampled_from([st.text('a ,"\n', max_size=3), st.floats(), st.integers(), st.none(), st.decimals(places=2)])


def written(rows):
    Sheet(file := io.StringIO(), ["header"]).add_all(rows)
    return file.getvalue().removeprefix("header\n")


@given(st.lists(CELLS, min_size=1, max_size=4).flatmap(lambda columns: st.lists(st.tuples(*columns), max_size=3)))
def test_rows_are_written_as_the_csv_module_writes_them(rows):
    csv.writer(expected := io.StringIO(), lineterminator="\n").writerows(rows)
    assert written(rows) == expected.getvalue()


def test_text_that_a_spreadsheet_would_run_is_marked_and_a_negative_number_is_not():
    assert written([("=1+1", -2.5, True), ("plain", -3, False)]) == "'=1+1,-2.5,true\nplain,-3,false\n"
