"""A portfolio from a table: the table as people save it, the exact answer, and where it travels."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import mlsa
from mlsa.experiments.document import Document
from mlsa.experiments.files import file_text, tables_in
from mlsa.experiments.links import Link
from mlsa.problems import PortfolioCvar
from mlsa.tables.returns import as_text, returns_in

RETURNS = np.array([[0.01, -0.02], [-0.035, 0.04], [0.05, 0.0]])
PLAIN = "Date,Steel,Oil\n2024-01-31,0.01,-0.02\n2024-02-29,-0.035,0.04\n2024-03-31,0.05,0\n"
PRICES = 100 * np.vstack([[1, 1], (1 + RETURNS).cumprod(axis=0)])


def random_returns(rows, assets, seed=1):
    random = np.random.default_rng(seed)
    return 0.002 + 0.01 * random.standard_t(4, (rows, assets)) @ random.uniform(
        -0.3, 1, (assets, assets)
    )


def primal_programme(returns, level, lower, upper):
    """Rockafellar and Uryasev's own form, in the weights, θ and each row's excess."""
    rows, assets = returns.shape
    found = optimize.linprog(
        [*[0] * assets, 1, *[1 / rows / (1 - level)] * rows],
        A_ub=np.hstack([-returns, -np.ones((rows, 1)), -np.eye(rows)]),
        b_ub=np.zeros(rows),
        A_eq=[[1] * assets + [0] * (rows + 1)],
        b_eq=[1],
        bounds=[(lower, upper)] * assets + [(None, None)] + [(0, None)] * rows,
    )
    return found.fun, found.x[:assets]


@pytest.mark.parametrize(
    ("level", "lower", "upper"), [(0.95, 0, None), (0.9, 0.05, 0.3), (0.987, -0.5, None)]
)
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_the_exact_answer_is_that_of_the_primal_programme(level, lower, upper, unit):
    returns = random_returns(300, 6)
    least, weights = primal_programme(returns, level, lower, upper)
    problem = PortfolioCvar(returns=unit * returns, level=level, lower=lower, upper=upper)
    solution = mlsa.solve(problem, 1e-3)
    assert float(solution) == pytest.approx(unit * least, rel=1e-7)
    assert solution.minimiser[:-1] == pytest.approx(weights, abs=1e-6)


def test_the_sampled_optimum_converges_to_the_exact_one():
    problem = PortfolioCvar(returns=random_returns(400, 3))
    study = mlsa.study(problem, mlsa.SampleAverage(tolerances=[8e-4, 1e-4]), replications=20)
    least, weights = primal_programme(random_returns(400, 3), 0.95, 0, None)
    assert study.reference == pytest.approx(least)
    assert (study.table.error_low < study.table.tolerance).all()
    assert study.table.error_high[1] < study.table.error_low[0]
    assert study.minimiser[:-1] == pytest.approx(weights, abs=0.02)


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-16"),
        b"\xef\xbb\xbf" + PLAIN.replace("\n", "\r\n").encode(),
        f"Monthly returns, 2024\n\n{PLAIN}\n,,\n".encode(),
        b"Datum;Steel;Oil\n31.01.2024;1,0 %;-2 %\n29.02.2024;-3,5 %;4 %\n31.03.2024;5 %;0 %\n",
        "Month\tSteel\tOil\n202401\t1%\t−2%\n202402\t−3.5%\t4%\n202403\t5%\t0%\n".encode(),
        b",Steel,Oil\n0,0.01,-0.02\n1,-0.035,0.04\n2,0.05,0.0\n",
        b'Datum,Steel,Oil\n"Jan 31, 2024",0.01,-0.02\n'
        b'"Feb 29, 2024",-0.035,0.04\n"Mar 31, 2024",0.05,0\n',
        b"Steel,Oil\n0.01,-0.02\n-0.035,0.04\n0.05,0\n",
    ],
)
def test_a_table_is_read_as_people_save_it(data, tmp_path):
    (tmp_path / "returns.csv").write_bytes(data)
    table = returns_in(PortfolioCvar(returns=tmp_path / "returns.csv").returns, "automatic")
    assert (table.assets, table.notes) == (("Steel", "Oil"), ())
    assert table.values == pytest.approx(RETURNS, abs=1e-15)


@pytest.mark.parametrize(
    "table",
    [
        RETURNS,
        pd.DataFrame(RETURNS),
        pd.DataFrame(RETURNS, pd.date_range("2024-01-01", periods=3), ["a, b", 'c "d"']),
        pd.DataFrame(RETURNS).assign(date=pd.date_range("2024-01-01", periods=3))[["date", 0, 1]],
        pd.DataFrame(RETURNS).assign(Date=pd.date_range("2024-01-01", periods=3)),
        "0.01,-0.02\n-0.035,0.04\n0.05,0\n",
        "2024-01-31,0.01,-0.02\n2024-02-29,-0.035,0.04\n2024-03-31,0.05,0\n",
    ],
)
def test_no_row_or_digit_is_lost_from_a_frame_an_array_or_a_table_without_names(table):
    assert (returns_in(as_text(table), "automatic").values == RETURNS).all()


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y"])
def test_prices_are_named_and_then_read_in_the_order_of_their_dates(form, newest_first):
    frame = pd.DataFrame(PRICES, pd.date_range("2023-12-30", periods=4).strftime(form), ["a", "b"])
    frame = frame[::-1] if newest_first else frame
    with pytest.raises(mlsa.InputError, match=r"looks like prices.*problem\.holds = 'prices'"):
        PortfolioCvar(returns=frame)
    assert returns_in(as_text(frame), "prices").values == pytest.approx(RETURNS)


def test_a_column_is_a_date_or_an_asset_by_what_it_holds():
    assert returns_in(PLAIN.replace("Oil", "DAY"), "automatic").assets == ("Steel", "DAY")
    table = returns_in("caldt,a,b\n20240104,4,2\n20240103,2,2\n20240102,1,2\n", "prices")
    assert table.values.tolist() == [[1, 0], [1, 0]]
    assert "'caldt' is taken to name the rows" in table.notes[0]
    assert returns_in("a (%),b (%)\n0.5,-0.2\n0.1,0\n", "automatic").values[0].tolist() == [
        0.005,
        -0.002,
    ]


def test_percentages_without_a_sign_get_a_caution_and_then_their_unit():
    assert "'percent'" in mlsa.solve(PortfolioCvar(returns=100 * RETURNS), 1).notes[0]
    assert returns_in(as_text(100 * RETURNS), "percent").values == pytest.approx(RETURNS)


def test_rows_with_gaps_are_left_out_and_named():
    table = returns_in(
        PLAIN + "2024-04-30,,0.1\n2024-05-31,0.1,#N/A\n2024-06-30,0.2,\n", "automatic"
    )
    assert (table.values == RETURNS).all()
    assert "3 of 6 (lines 5, 6, 7). The column 'Oil'" in table.notes[0]
    across = returns_in("a,b\n1,1\n2,2\n,3\n4,4\n5,5\n", "prices")
    assert across.values[:, 0].tolist() == [1, 0.25]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("no-such-file.csv", "cannot be read"),
        (PLAIN.replace("0.04", "four"), r"line 3: 'four' in column 3 \(Oil\)"),
        (PLAIN.replace("Oil", "Steel"), "two columns named 'Steel'"),
        ("Date,Steel\n2024-01-31,0.01\n2024-02-29,0.02\n", "only one asset"),
        ("a,b\n0.1,0.2\n", "fewer than two whole rows"),
        ([0.1, 0.2], "is no table"),
        (PLAIN + "Average,0.008,0.007\n", "line 5: the row 'Average'"),
        (PLAIN.replace("0.04", "-99.99"), "code for a missing value"),
        (PLAIN.replace("Oil", "Volume"), "which is no asset"),
        ("Asset,2024-01-31,2024-02-29,2024-03-31\na,0.1,0.2,0\nb,0.1,0.2,0\n", "Turn the table"),
        ("a,b,c\n0.1,,0.2\n0.3,,0.1\n", "no number in the column 'b'"),
        (np.zeros((3, 101)), "at most 100 assets"),
        (np.zeros((100_001, 2)), "200,000 numbers"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_its_cause(table, message):
    with pytest.raises(mlsa.InputError, match=message):
        PortfolioCvar(returns=table)


def test_a_file_names_its_table_and_a_saved_study_and_a_download_carry_it(tmp_path):
    (tmp_path / "returns.csv").write_text(as_text(random_returns(200, 3)))
    (tmp_path / "risk.toml").write_text(
        '[problem]\nname = "portfolio-cvar"\nreturns = "returns.csv"\n'
        '[method]\nname = "sample-average"\ntolerances = [0.002]\n'
    )
    experiment = mlsa.load(tmp_path / "risk.toml", {"replications": 3})
    mlsa.save_study(experiment.run(), tmp_path / "study.json")
    (tmp_path / "returns.csv").unlink()
    assert mlsa.load_study(tmp_path / "study.json").problem == experiment.problem
    download = file_text(Document(experiment.problem).tables).encode()
    assert Document.from_tables(tables_in(download, "download")).problem == experiment.problem


@pytest.mark.parametrize("spelling", ["{}", "{}\n", " \n{}"])
def test_a_link_or_an_upload_never_reads_a_path(spelling, tmp_path):
    (tmp_path / "secret.csv").write_text(PLAIN)
    tables = {
        "problem": {"name": "portfolio-cvar", "returns": spelling.format(tmp_path / "secret.csv")}
    }
    with pytest.raises(mlsa.InputError, match="names a file"):
        Document.from_tables(tables_in(file_text(tables).encode(), "upload"))
    link = Link(tables | {"method": {"name": "sample-average"}})
    with pytest.raises(mlsa.InputError, match="names a file"):
        mlsa.load(f"http://127.0.0.1/sample-average?experiment={link.text}")


def test_a_table_that_is_too_large_for_a_link_is_sent_to_its_file():
    document = Document(PortfolioCvar(returns=random_returns(3000, 5)))
    with pytest.raises(mlsa.InputError, match="Download its file"):
        Link.to(document, {}).text  # noqa: B018
