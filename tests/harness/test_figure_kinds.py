"""The kinds mean_estimate, zip and scaling: what they draw, against computations of its own."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy import stats

from fasten.bench import load_results
from fasten.bench.model.catalogue import FigureSpec
from fasten.bench.report.figures import draw_figure
from fasten.bench.store.folder import answer_file
from tests.harness.made_up import results_of, row
from tests.helpers import need_programs, run_and_report, write

REPLICATES = 6
SHAPES = {"function-on-function": (4, 3), "scalar-on-function": (4,), "function-on-scalar": (3,)}
DESIGN = """
# | stateless: true
import numpy as np
from fasten.bench import Dataset
def simulate(rng, model, known=True):
    s, t = (4,) * model.endswith("function"), (3,) * model.startswith("function")
    X, Y, coef = rng.normal(size=(5, 4, *s)), rng.normal(size=(5, *t)), rng.truth().normal(size=(2, *s, *t))
    truth = {"support": [2, 0], "coef": coef} if known else {}
    return Dataset(X, Y, X, Y, feature_names=["a", "b", "$c$", "d"], **truth)
"""
# Its answer depends on its seed alone. It always selects the third feature, and the first in some replicates.
METHOD = """
# | warm_up: false
# | stateless: true
import numpy as np
from competitors import Fit
def fit(data, seed, gives="intervals"):
    rng = np.random.default_rng(seed)
    selected = [0, 2] if rng.random() < 0.5 else [2]
    coef = rng.normal(size=(len(selected), *data.X.shape[2:], *data.Y.shape[1:]))
    below, above = rng.uniform(0.2, 2, size=(2, *coef.shape))
    if gives == "nothing":
        return Fit(selected)
    return Fit(selected, coef, coef_interval=lambda: (coef - below, coef + above))
"""
STUDY = f"""
replicates: {REPLICATES}
scenarios:
  - {{design: small, model: function-on-scalar}}
  - {{design: small, model: {list(SHAPES)}, fixed_truth: true}}
  - {{design: small, model: scalar-on-function, known: false}}
methods: [noisy, {{name: noisy, label: bare, options: {{gives: nothing}}}}]
figures: []
"""
CHANGING = "design=small,model=function-on-scalar"


def fixed(model):
    return f"design=small,model={model},fixed_truth=True"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("kinds"))
        write("simulations/small.py", DESIGN)
        write("competitors/noisy.py", METHOD)
        write("s.yaml", STUDY)
        run_and_report(page=False)
        return load_results("results/s")


def draw(kind, results, metrics=(), **options):
    return draw_figure(results, FigureSpec(kind, kind, list(results.methods), list(metrics), options))


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def estimates(results, scenario, feature, replicates=range(1, REPLICATES + 1)):
    """With zeros where the feature is not selected, and the number of times that it is."""
    answers = [results.answer("noisy", scenario, replicate) for replicate in replicates]
    values = np.array([answer.coef[answer.selected == feature].sum(axis=0) for answer in answers])
    return values, sum(feature in answer.selected for answer in answers)


@pytest.mark.parametrize("model", SHAPES)
def test_the_mean_estimate_counts_a_missed_feature_as_zero(results, model):
    figure, caption = draw("mean_estimate", results, scenario=fixed(model))
    values, count = estimates(results, fixed(model), 0)
    mean, sd, truth = values.mean(axis=0), values.std(axis=0, ddof=1), results.dataset(fixed(model)).coef[1]
    assert 0 < count < REPLICATES and f"selected in {count} of {REPLICATES}" in texts(figure)
    assert [ax.get_title().splitlines()[0] for ax in figure.axes[:2]] == [r"\$c\$", "a"]
    assert "Left out for lack of coefficients: bare." in caption
    if model == "function-on-function":
        for ax, wanted in zip(figure.axes[1:6:2], (truth, mean, sd), strict=True):
            np.testing.assert_allclose(ax.collections[0].get_array(), wanted.T)
    else:
        np.testing.assert_allclose([line.get_ydata() for line in figure.axes[1].lines], [truth, mean])
        x, y = figure.axes[1].collections[0].get_paths()[0].vertices.T
        np.testing.assert_allclose(
            [(y[x == at].min(), y[x == at].max()) for at in np.unique(x)], np.c_[mean - sd, mean + sd]
        )


def test_no_mean_is_taken_over_different_truths(results):
    assert "the truth differs between replicates" in texts(draw("mean_estimate", results, scenario=CHANGING)[0])
    assert fixed("function-on-function") in draw("mean_estimate", results)[1]


def test_without_a_truth_there_is_a_mean_but_no_zip_plot(results):
    figure, caption = draw("mean_estimate", results, scenario={"known": False})
    assert "true coefficients are not known" in caption and len(figure.axes[0].lines) == 1
    assert "not known" in texts(draw("zip", results, scenario={"known": False})[0])


def test_answers_that_were_not_kept_are_left_out_and_counted(results, tmp_path):
    shutil.copytree(results.folder.parents[1], tmp_path / "copy")
    copy, scenario = load_results(tmp_path / "copy/results/s"), fixed("scalar-on-function")
    for replicate in (1, 4):
        answer_file(copy._find("noisy", scenario, replicate)[0]).unlink()
    figure, caption = draw("mean_estimate", copy, scenario=scenario, features=["$c$"])
    np.testing.assert_allclose(
        figure.axes[0].lines[1].get_ydata(), estimates(copy, scenario, 2, [2, 3, 5, 6])[0].mean(0)
    )
    assert "over 4 replicates" in caption and "2 had no kept answer" in caption
    for file in copy.folder.rglob("*.npz"):
        file.unlink()
    for kind in ("mean_estimate", "zip"):
        figure, caption = draw(kind, copy, scenario=scenario)
        assert "Nothing to draw" in texts(figure) and "6 had no kept answer" in caption


@pytest.mark.parametrize(
    ("scenario", "keys", "point"),
    [
        (fixed("function-on-function"), {"s": 0.3, "t": 1}, (1, 2)),
        (fixed("scalar-on-function"), {"s": 0}, (0,)),
        (CHANGING, {}, (1,)),
    ],
)
def test_the_zip_plot_ranks_the_intervals_and_marks_those_that_miss(results, scenario, keys, point):
    figure, caption = draw("zip", results, scenario=scenario, **keys)
    assert ("less its own" in caption) == (scenario == CHANGING)
    for column, (ax, feature) in enumerate(zip(figure.axes, (2, 0), strict=True)):
        cases = []
        for replicate in range(1, REPLICATES + 1):
            answer, truth = results.answer("noisy", scenario, replicate), results.dataset(scenario, replicate).coef
            if feature in answer.selected:
                lower, upper = (side[list(answer.selected).index(feature)][point] for side in answer.coef_band)
                true = truth[column][point]
                shift = true if scenario == CHANGING else 0
                cases.append((abs((lower + upper) / 2 - true) / (upper - lower), lower - shift, upper - shift))
        z, *bounds = np.array(sorted(cases)).T
        drawn, n, covered = ax.collections[0], len(z), int((z <= 0.5).sum())
        np.testing.assert_allclose(np.array(drawn.get_segments())[:, :, 0].T, bounds)
        assert [to_hex(one) for one in drawn.get_colors()] == ["#0072b2"] * covered + ["#d55e00"] * (n - covered)
        assert f"selected in {n} of {REPLICATES}\ncovered in {covered} " in ax.get_title()
        assert ax.lines[0].get_xdata()[0] == true - shift
        # Wilson's limits are the shares from which the one seen is 1.96 standard errors away.
        shares = np.array([line.get_ydata()[0] for line in ax.lines[2:]]) / 100
        np.testing.assert_allclose((covered / n - shares) ** 2, 1.959964**2 * shares * (1 - shares) / n, atol=1e-6)


def test_a_feature_that_is_never_selected_has_an_empty_panel(results):
    assert draw("zip", results, features=[1])[0].axes[0].get_title() == f"b\nselected in 0 of {REPLICATES}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"s": 0.5}, "have no `s`"), ({"t": 2}, "from 0 to 1"), ({"features": [4]}, "0 to 3"), ({"features": "e"}, "'e'")],
)
def test_a_point_or_feature_that_does_not_exist_is_refused(results, keys, message):
    with pytest.raises(ValueError, match=message):
        draw("zip", results, scenario=CHANGING, **keys)


def test_features_of_an_r_design_count_from_one(folder):
    need_programs("Rscript")
    write("competitors/noisy.py", METHOD)
    write(
        "simulations/in_r.R",
        """
        simulate <- function() {
          X <- matrix(rnorm(20), 5)
          list(X = X, Y = X[, 1:3], X_test = X, Y_test = X[, 1:3], support = 3, coef = rbind(1:3))
        }
        """,
    )
    write("s.yaml", "replicates: 3\nscenarios: [{design: in_r, fixed_truth: true}]\nmethods: [noisy]\nfigures: []")
    run_and_report(page=False, first_replicate=2)
    for kind in ("mean_estimate", "zip", "surfaces"):
        assert draw(kind, load_results("results/s"))[0].axes[0].get_title().startswith("Feature 3")


SIZES = np.array([1, 4, 10])


def timed(method, seconds, **columns):
    """`seconds` has a row for each of `SIZES`, for which the key snr stands, and a column for each replicate."""
    cells = np.ndenumerate(seconds)
    return [row(method, j + 1, snr=int(SIZES[i]), cpu_seconds=value, **columns) for (i, j), value in cells]


def scaling(results, **options):
    return draw("scaling", results, ["cpu_seconds"], **{"x": "snr"} | options)


def test_the_slope_and_its_interval_come_from_the_logarithms(tmp_path):
    logs = 2 * np.log(SIZES)[:, None] + np.random.default_rng(0).normal(0, 0.5, size=(3, 5))
    figure, _ = scaling(results_of(tmp_path, timed("a", np.exp(logs))))
    slope, intercept = np.polyfit(np.log(SIZES), logs.mean(axis=1), 1)
    parts = np.polyfit(np.log(SIZES), np.eye(3), 1)[0] ** 2 * logs.var(axis=1, ddof=1) / 5
    lower, upper = stats.t.interval(0.95, parts.sum() ** 2 / (parts**2 / 4).sum(), slope, np.sqrt(parts.sum()))
    (ax,) = figure.axes
    assert f"a: slope {slope:.2f} [{lower:.2f}, {upper:.2f}]" in texts(figure)
    line, points = ax.lines
    np.testing.assert_allclose(line.get_ydata(), np.exp(intercept) * np.array([1, 10]) ** slope)
    np.testing.assert_allclose(sorted(points.get_xydata().tolist()), np.c_[SIZES, np.exp(logs.mean(axis=1))])
    assert ax.get_xscale() == ax.get_yscale() == "log"


def test_a_point_with_a_timeout_or_a_zero_does_not_bend_the_line(tmp_path):
    rows = timed("a", [[1, 1], [16, 16], [20, 20]]) + timed("b", [[0, 1], [4, 4], [10, 10]])
    rows[5]["status"] = "timeout"
    figure, caption = scaling(results_of(tmp_path, rows))
    assert "a: slope 2.00" in texts(figure) and "b: slope 1.00" in texts(figure)
    assert "hollow point" in caption and "1 point with a value that has no logarithm" in caption


def test_other_keys_get_panels_unless_they_are_pooled(tmp_path):
    rows = timed("a", SIZES[:, None]) + timed("a", SIZES[:, None] ** 3, regime="difficult")
    results = results_of(tmp_path, rows)
    axes = scaling(results)[0].axes
    assert axes[0].get_ylim() == axes[1].get_ylim() and axes[0].get_ylim()[1] > 1000
    legends = {ax.get_title(): ax.get_legend().texts[0].get_text() for ax in axes}
    assert legends == {"easy": "a: slope 1.00", "difficult": "a: slope 3.00"}
    figure, caption = scaling(results, facet=[])
    assert "a: slope 2.00" in texts(figure) and "also differ in regime" in caption
    assert "neither p nor n varies" in texts(scaling(results, x=None)[0])
    notes = [replace(note, parameters=note.parameters | {"n": note.keys["snr"]}) for note in results.scenarios.values()]
    together = results_of(tmp_path, rows, scenarios=notes)
    assert "set facet: []" in texts(scaling(together, x=None)[0])
    assert scaling(together, x=None, facet="regime")[0].axes[0].get_xlabel() == "n"
