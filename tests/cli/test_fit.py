import numpy as np
import pytest
import yaml
from scipy.stats import linregress

from dataflow.experiments.fitting import fit_polynomial


@pytest.fixture
def fit(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "table.csv").write_text(text)
        return cli("fit", tmp_path / "table.csv", "--x", "x", "--y", "y", "-o", tmp_path / "fit.yaml", *options)

    return run


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_fit_equals_numpy_and_refitting_without_each_row(degree):
    rng = np.random.default_rng(degree)
    x = rng.uniform(150, 450, 25)
    y = 0.2 * x + 1e-3 * x**2 + rng.normal(0, 4, 25)
    found, (coefficients, covariance) = fit_polynomial(x, y, degree), np.polyfit(x, y, degree, cov=True)
    errors = [y[k] - np.polyval(np.polyfit(np.delete(x, k), np.delete(y, k), degree), x[k]) for k in range(25)]
    assert found.coefficients == pytest.approx(coefficients)
    assert found.standard_errors == pytest.approx(np.sqrt(np.diag(covariance)))
    assert found.leave_one_out_rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_the_file_holds_the_line_and_its_range(fit, tmp_path):
    code, out, err = fit("patient,x,y\na,100,11\nb,200,19\nc,,5\nd,300,32\ne,400,39\n")
    line, saved = linregress([100, 200, 300, 400], [11, 19, 32, 39]), (tmp_path / "fit.yaml").read_text()
    saved = yaml.safe_load(saved)
    assert (code, saved["format"]) == (0, 1)
    assert saved["calibration"]["coefficients"] == pytest.approx([line.slope, line.intercept])
    assert saved["calibration"]["calibrated_range"] == [100, 400]
    assert saved["about"]["r_squared"] == pytest.approx(line.rvalue**2)
    assert "leave-one-out" in out and f"{line.slope + 4.3027 * line.stderr:.4g}" in out
    assert "on line 4" in err and "4 rows are few" in err


def test_a_useless_fit_is_called_so(fit):
    assert "no better than the mean" in fit("x,y\n1,5\n2,1\n3,5\n4,1\n5,5\n")[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2\n2,3\n", "at least 3 complete rows"),
        ("x,y\n1,2\n1,3\n1,4\n", "only 1 different"),
        ("x,y\n1,2\n1,3\n2,4\n", "only 2 different"),
        ("x,y\n1,2\n2,2\n3,2\n", "nothing to fit"),
        ("x,z\n1,2\n2,3\n3,5\n", "no column 'y'"),
        ("x,y\n1,2\n2,high\n3,5\n", "table.csv:3"),
    ],
)
def test_bad_tables_name_the_cause_and_write_nothing(fit, tmp_path, text, cause):
    code, _, err = fit(text)
    assert code and cause in err
    assert not (tmp_path / "fit.yaml").exists()


def test_the_table_is_never_overwritten(fit, tmp_path):
    code, _, err = fit("x,y\n1,2\n2,3\n3,5\n", "-o", tmp_path / "table.csv")
    assert code == 2 and "the table itself" in err
