import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import dncluster as dn
from dncluster.results import palette
from dncluster.results.plots import flows, plot_selection, space

from .conftest import quiet_fit
from .test_support import made_up

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
plt = pytest.importorskip("matplotlib.pyplot")

SINGLE = ["latent_space", "flows", "timeline", "transitions", "co_membership", "hierarchy"]
CANDIDATES = pd.DataFrame(
    {
        "model": ["projection"] * 3 + ["distance"] * 3,
        "n_communities": [2, 3, 4] * 2,
        "dim": [2, 3, np.nan, 2, 2, 2],
        "bic": [9.0, 5, np.nan, -1, -2, -3],
        "dic": [7.0, 6, np.nan, 9, 8, 7],
    }
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return plt.subplots()[1]


@pytest.mark.parametrize("name", SINGLE)
def test_plots_draw_on_the_given_axes(distance, name, ax):
    assert getattr(distance.plot, name)(ax=ax) is ax
    assert ax.has_data() and len(plt.get_fignums()) == 1


@pytest.mark.parametrize("name", ["latent_space", "timeline", "co_membership"])
def test_names_are_plain_text(vb, name, ax):
    """As a formula, this name would stop the drawing."""
    actors = vb.network.actors.str.replace("a_", r"\nothing_")
    network = dn.Network._from_parts(vb.network._dyads, actors, vb.network.times, [])
    getattr(dn.Fit(network, vb.model, vb._posterior, {}).plot, name)(ax=ax)
    ax.figure.canvas.draw()
    assert actors[3] in [text.get_text() for text in ax.figure.findobj(matplotlib.text.Text)]


def test_a_community_has_one_colour_everywhere(vb):
    colours, sizes = palette.colours(3), vb.memberships.groupby(["community", "t"]).size()
    points, bars = vb.plot.latent_space().collections, vb.plot.flows().containers
    for g, colour in enumerate(colours):
        np.testing.assert_allclose(points[g].get_facecolor()[0, :3], colour)
        np.testing.assert_allclose(bars[g][0].get_facecolor()[:3], colour)
        assert len(points[g].get_offsets()) == sizes[g].sum()
        assert [bar.get_height() for bar in bars[g]] == sizes[g].tolist()
    np.testing.assert_allclose(vb.plot.transitions().images[1].get_array()[:, 0], colours)
    first = vb.memberships.iloc[0]
    row = vb.plot.timeline([first["actor"]]).images[0].get_array()[0]
    paled = 1 - (1 - colours[first["community"]]) * first["probability"]
    np.testing.assert_allclose(row[0], paled, atol=1e-9)
    assert (row[2:] == 1).all()
    assert len(np.unique(palette.codes(1000))) > 900


def test_ribbons_carry_everyone_who_stays_on(vb):
    paths = vb.plot.flows().collections[0].get_paths()
    present = vb.network._dyads.present
    assert sum(p.vertices[-2, 1] - p.vertices[0, 1] for p in paths) == pytest.approx(
        (present[1:] & present[:-1]).sum()
    )


def test_heat_maps_show_the_frames(gibbs):
    np.testing.assert_array_equal(
        gibbs.plot.transitions().images[0].get_array(), gibbs.transition_matrix
    )
    ax = gibbs.plot.co_membership("2024-01-08")
    names = [label.get_text() for label in ax.get_yticklabels()]
    square = gibbs.co_membership("2024-01-08").pivot(index="i", columns="j", values="probability")
    np.testing.assert_allclose(ax.images[0].get_array(), square.loc[names, names].fillna(1))


def test_panels(vb, gibbs):
    assert [ax.get_title() for ax in gibbs.plot.snapshots(["2024-01-08"])] == ["t = 2024-01-08"]
    np.testing.assert_array_equal(vb.plot.trace().lines[0].get_ydata(), vb.trace["elbo"])
    line = gibbs.plot.trace("intercept").lines[1]
    np.testing.assert_array_equal(line.get_ydata(), gibbs.trace.query("chain == 1")["intercept"])
    assert len(gibbs.plot.autocorrelation(max_lag=5)) == gibbs.trace.shape[1] - 2
    table = gibbs.goodness_of_fit(5)
    axes = gibbs.plot.goodness_of_fit(table)
    np.testing.assert_array_equal(axes[0].lines[0].get_ydata(), table["observed"][::4])
    axes[0].figure.canvas.draw()


def test_many_dimensions_keep_the_communities_apart():
    sim = dn.simulate(n_actors=120, n_times=2, n_communities=8, dim=8, seed=0)
    state = sim._state
    posterior = dn.core.protocol.Posterior(
        "vb", *[state] * 5, np.eye(8)[state["labels"]], {}, True, {}
    )
    plane = space.view(dn.Fit(sim.network, dn.Projection(), posterior, {}))
    nearest = cdist(plane.points.reshape(-1, 2), plane.centres, "cosine").argmin(axis=1)
    assert (nearest == state["labels"].ravel()).mean() > 0.9  # The principal plane gives half.


def test_one_snapshot_and_one_community():
    fit = quiet_fit(dn.simulate(n_actors=10, n_times=1, seed=0).network, 1)
    for name in SINGLE:
        assert getattr(fit.plot, name)(ax=plt.subplots()[1]).has_data()


def test_the_selection_plot_rings_the_best_and_skips_failures(ax):
    left, right = plot_selection(CANDIDATES)
    assert left.lines[0].get_xydata().tolist() == [[2, 9], [3, 5]]
    assert right.lines[1].get_xydata().tolist() == [[4, -3]]
    assert plot_selection(CANDIDATES, criterion="dic", ax=ax) is ax and len(ax.lines) == 4
    with pytest.raises(dn.InputError, match="criterion must be one of"):
        plot_selection(CANDIDATES, criterion="aic")


def test_the_selection_plot_rings_a_winner_that_is_not_the_lowest():
    left = plot_selection(CANDIDATES, rings=[0])[0]
    assert left.lines[1].get_xydata().tolist() == [[2, 9]]


def test_a_list_of_names_marks_only_those_actors(vb):
    texts = {text.get_text() for text in vb.plot.latent_space(names=["$a_03$"]).texts}
    assert {text for text in texts if "a_" in text} == {"$a_03$"}
    assert "flows, hierarchy" in repr(vb.plot)


def test_bad_arguments(vb, ax):
    for call, message in [
        (lambda: vb.plot.snapshots(ax=ax), "must hold 4 Axes"),
        (lambda: vb.plot.flows(ax=[ax, ax]), "one panel"),
        (lambda: vb.plot.timeline([]), "not empty"),
        (lambda: vb.plot.trace("alpha"), "among"),
        (lambda: vb.plot.latent_space(99), "no snapshot"),
        (lambda: vb.plot.co_membership(actors=["$a_00$"]), "None of these"),
        (lambda: vb.plot.flows(communities=[3]), "no community 3. Its communities are"),
        (lambda: vb.plot.hierarchy(4), "at most 3"),
        (lambda: vb.plot.latent_space([0, 1]), "Give one snapshot"),
        (lambda: vb.plot.latent_space(names=["nobody"]), "no actor 'nobody'"),
        (lambda: vb.plot.snapshots(ax=[1, 2, 3, 4]), "must hold 4 Axes"),
        (lambda: vb.plot.goodness_of_fit(pd.DataFrame({"statistic": ["density"]})), "table must"),
        (vb.plot.autocorrelation, "no chains"),
    ]:
        with pytest.raises(dn.InputError, match=message):
            call()


def test_without_matplotlib_the_error_names_the_extra(vb, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"dncluster\[plot\]"):
        vb.plot.flows()


@pytest.fixture(scope="module")
def many():
    """100 communities. At t = 2 the first takes in the second, and the last splits off."""
    network, posterior = made_up(1010, 100, 100)
    labels = np.tile(np.r_[np.arange(990) // 10, [0] * 20].astype(np.int32), (4, 1))
    labels[2:, 10:20], labels[2:, 998:] = 0, 99
    state, marks = posterior.mean | {"labels": labels}, np.eye(100)[labels]
    posterior = replace(posterior, mean=state, membership=marks, support=None)
    return dn.Fit(network, dn.Projection(), posterior, {})


def test_events_are_marked_on_their_bands_and_told_in_the_summary(many):
    assert sorted(many.events["event"]) == ["merge", "split"]
    ax = many.plot.flows(communities=[0, 1, 99])
    bands = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    marks = {one.get_label(): one.get_offsets().tolist() for one in ax.collections[1:]}
    assert set(bands) == {"0", "1", "99", "97 others"}
    assert marks == {
        "split": [[pytest.approx(1.8, abs=0.1), bands["99"]]],
        "merge": [[pytest.approx(1.2, abs=0.1), bands["1"]]],
    }
    text = " ".join(many.summary().split())
    assert "2 merge 1 0 10" in text and "2 split 0 99 12" in text and "and 80 smaller" in text


def test_of_many_communities_only_the_largest_are_keyed(many):
    assert len(many.plot.flows().get_yticklabels()) == 25
    ax = many.plot.latent_space()
    assert len(ax.get_legend().get_texts()) == 24
    assert sum(len(points.get_offsets()) for points in ax.collections) == len(many.memberships)


def test_a_line_across_the_dendrogram_meets_the_groups_of_that_level(many):
    ax = many.plot.hierarchy(7)
    lines = ax.collections[0].get_segments()
    uprights = [line[k : k + 2] for line in lines for k in range(0, len(line), 2)]
    for level in (1, 7, 100):
        assert sum(min(y) < level < max(y) for _, y in map(np.transpose, uprights)) == level
    groups = dict(zip(many.memberships["community"], many.coarsen(7)["community"], strict=True))
    colours = palette.colours(100)
    leaves = cdist(ax.collections[1].get_facecolors()[:, :3], colours).argmin(axis=1)
    assert np.count_nonzero(np.diff([groups[g] for g in leaves])) == 6


def test_bands_that_trade_members_lie_side_by_side():
    line, moved = [3, 0, 4, 1, 2], np.zeros((5, 5))
    moved[[3, 0, 4, 1], [0, 4, 1, 2]] = 1
    assert flows._neighbours_together(moved).tolist() in (line, line[::-1])
