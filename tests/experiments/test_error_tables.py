"""Tables of errors as people save them give the arrays' own result, or a message with the cause."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import mlsa
from mlsa.cli.commands import commands
from mlsa.experiments.error_tables import errors_in

N = [10, 100, 1000, 10000]
ERRORS = (np.random.default_rng(1).standard_normal((25, 4)) / np.sqrt(N)).round(7)
EXPECTED = mlsa.judge(N, ERRORS, theory=-0.5)
LONG = pd.DataFrame(
    [(r + 1, n, e) for r, row in enumerate(ERRORS) for n, e in zip(N, row, strict=True)],
    columns=["replication", "n", "error"],
)
DOWN = pd.DataFrame(ERRORS.T, index=pd.Index(N, name="n")).add_prefix("run ")
ACROSS = pd.DataFrame(ERRORS, columns=N)
FRAMES = {
    "long": LONG,
    "long, sorted by n": LONG.sort_values(["n", "replication"])[["error", "n", "replication"]],
    "long, without replications": LONG[["n", "error"]],
    "points down": DOWN.reset_index(),
    "points down, numbered": pd.DataFrame(ERRORS.T).set_axis(DOWN.index).reset_index(),
    "points across": ACROSS.rename_axis("replication").reset_index(),
    "points across, n in the corner": ACROSS.rename_axis("n").reset_index(),
    "points across, named": ACROSS.add_prefix("n="),
}
SAVES = {
    "plain": lambda frame: frame.to_csv(index=False).encode(),
    "German": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "quoted commas": lambda frame: frame.to_csv(index=False, decimal=",").encode(),
    "pasted": lambda frame: frame.to_csv(index=False, sep="\t", decimal=",").encode(),
    "UTF-16": lambda frame: frame.to_csv(index=False, sep="\t").encode("utf-16"),
    "Excel": lambda frame: (
        ("sep=;\nErrors of my run;;\n;;\n" + frame.to_csv(index=False, sep=";").upper() + ";;\n")
        .replace("\n", "\r\n")
        .encode("utf-8-sig")
    ),
    "spaced": lambda frame: (
        frame.to_csv(index=False)
        .replace(",", " , ")
        .replace("-", "−")
        .replace("\n", ",\n\n")
        .encode()
    ),
}


def assert_as_expected(result):
    pd.testing.assert_frame_equal(result.table, EXPECTED.table)
    assert result.slopes == EXPECTED.slopes


@pytest.mark.parametrize("form", FRAMES)
def test_a_data_frame_in_any_form_gives_the_arrays_result(form):
    assert_as_expected(mlsa.judge(FRAMES[form], theory=-0.5))


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("form", FRAMES)
def test_a_file_in_any_form_and_however_it_is_saved_gives_the_arrays_result(form, save, tmp_path):
    (tmp_path / "errors.csv").write_bytes(SAVES[save](FRAMES[form]))
    result = mlsa.judge(tmp_path / "errors.csv", theory=-0.5)
    assert_as_expected(result)
    assert any("taken as a title" in note for note in result.notes) == (save == "Excel")


def test_an_index_column_thousands_and_spaces_between_cells_are_read():
    texts = [frame.to_csv() for frame in (LONG, ACROSS, DOWN.reset_index())]
    texts.append(LONG.to_string(index=False, float_format="%.7f"))
    texts.append(LONG.assign(n=LONG.n.map("{:,}".format)).to_csv(index=False))
    dotted = LONG.assign(n=LONG.n.map("{:,}".format).str.replace(",", "."))
    texts.append(dotted.to_csv(index=False, sep=";", decimal=","))
    for text in texts:
        assert_as_expected(mlsa.judge(text, theory=-0.5))
    for frame in (DOWN, ACROSS):
        assert_as_expected(mlsa.judge(frame, theory=-0.5))


def test_the_columns_name_says_which_way_the_limit_lies():
    for name, window in (("n", (100, 10000)), ("h", (10, 1000)), ("Tolerance (m)", (10, 1000))):
        assert mlsa.judge(LONG.rename(columns={"n": name})).slopes["error"].window == window


def test_nothing_is_dropped_silently():
    frame = LONG.assign(cost=LONG.n**2, seconds=1.5).astype({"error": object})
    frame.loc[3, "error"], frame.loc[7, "error"] = "#DIV/0!", ""
    result = mlsa.judge(frame.drop(index=11).to_csv(index=False), theory=-0.5)
    assert result.notes[0].startswith("3 of 25 replications lack")
    assert "These columns were not read: seconds." in result.notes
    assert result.slopes["cost"].fitted == pytest.approx(2)
    result = mlsa.judge(DOWN.assign(remark="checked").to_csv(), theory=-0.5)
    assert_as_expected(result)
    assert "These columns were not read: remark." in result.notes
    assert "Error against n" in repr(result)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "It is empty"),
        ("10,0.3\n100,0.1\n", "no header row"),
        ("n,error\n", "no rows of errors"),
        ("n,error\n10,0,3\n100,0,1\n", "line 2: it has 3 cells.*decimal comma"),
        ("n;error\n10;0,3\n100;0.1\n", "line 2: 0,3 has a decimal comma, but 0.1 in line 3"),
        ("n;error\n10;1.234\n100;2\n", "1.234 may have a decimal mark"),
        ("n\terror\n10\t1,234\n100\t2\n", "1,234 may have a decimal mark"),
        ("n,error\n10,0.3\n100,small\n", r"line 3: 'small' in column 2 \(error\)"),
        ("n,error\n10,0.3\n100,0.1\nTotal,0.4\n", "line 4: 'Total'"),
        ("n,error\n0,1\n10,0.3\n100,0.1\n", "line 2: n is '0'"),
        ("run,10,100\n1,0.3,0.1\nMean,0.3,0.1\n", "line 3: 'Mean' looks like a summary"),
        ("n,a,b,std\n10,1,2,1\n100,1,2,1\n", "column 4: 'std' looks like a summary"),
        ("rep,n,error\n1,10,0.3\n1,100,0.1\n1,10,0.2\n", "line 4: replication 1 has a second"),
        ("rep,n,error\n1,10,0.3\n,100,0.1\n", "line 3: the replication is missing"),
        ("method,n,error\na,1,2\na,2,1\nb,1,3\nb,2,1\n", "'method' has several values"),
        ("n,h,error\n1,1,1\n2,0.5,1\n", "'n' and 'h'. Keep the one"),
        ("replication,n,value\n1,1,1\n1,2,1\n", "exactly one column named error"),
        ("n,error,cost\n1,1,1\n2,1,\n", "A cost is missing"),
    ],
)
def test_a_table_that_is_wrong_or_ambiguous_is_refused_with_its_cause(text, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.judge(text)


def test_a_workbook_and_a_huge_file_are_refused_unread():
    with pytest.raises(mlsa.InputError, match="Save the sheet as CSV"):
        errors_in(b"PK\x03\x04...", "errors.xlsx")
    with pytest.raises(mlsa.InputError, match="over 20 MB"):
        errors_in(b"1" * 20_000_001, "errors.csv")


CELLS = st.sampled_from(
    [
        "n",
        "error",
        "cost",
        "run",
        "h",
        "",
        "1",
        "2",
        "10",
        "-0.5",
        "1,5",
        "1.000",
        "nan",
        '"',
        "x",
        "n=3",
    ]
)


@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t "))
def test_any_table_gives_a_result_or_an_input_error(rows, separator):
    try:
        result = mlsa.judge("\n".join(map(separator.join, rows)) + "\n", theory=-0.5)
    except mlsa.InputError as error:
        result = error
    assert isinstance(result, mlsa.InputError) or len(result.table) >= 2


def test_the_command_prints_the_same_result(tmp_path):
    LONG.assign(cost=LONG.n).to_csv(tmp_path / "errors.csv", index=False)
    arguments = ["judge", str(tmp_path / "errors.csv"), "--theory", "-0.5"]
    report = json.loads(CliRunner().invoke(commands, [*arguments, "--json"]).stdout)
    assert report["slopes"]["error"]["fitted"] == EXPECTED.slopes["error"].fitted
    assert [row["n"] for row in report["table"]] == N
    assert report["notes"]
    more = ["--window", "10", "1000", "--cost-theory", "1", "--independent"]
    printed = CliRunner().invoke(commands, [*arguments, *more]).stdout
    assert "slope over 10..1,000" in printed
    assert "25 independent errors" in printed
