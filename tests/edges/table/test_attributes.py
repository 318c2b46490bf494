import json

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.core.covariates import Covariates
from dncluster.core.dyads import Dyads

from ..tables import ring

NAN = np.nan
PEOPLE = pd.DataFrame({"actor": list("cbaz"), "age": [30, 20, 10, 99], "team": list("xyxw")})
KM = pd.DataFrame({"i": list("abc"), "j": list("bca"), "km": [1.0, 2.0, 3.0]})


def covariates(edges=None, **options):
    return dn.read_edges(ring() if edges is None else edges, **options)._dyads.covariates


def test_fixed_attributes_in_any_table(write):
    indexed = PEOPLE.set_index("actor")
    for source in (
        PEOPLE,
        indexed,
        indexed.rename_axis(None),
        PEOPLE.rename(columns={"actor": "person"}).iloc[:, ::-1],
        PEOPLE.to_dict("list"),
        write("a.csv", "Staff list\n" + PEOPLE.to_csv(index=False, sep=";")),
    ):
        found = covariates(actor_attributes=source)
        assert found.actor("age", np.ones((2, 3), bool)).over(2, 3).tolist() == [[10, 20, 30]] * 2
        team = found.actor("team")
        assert [team.levels[int(code)] for code in team.at(1, [0, 1, 2])] == list("xyx")
        assert found.others == ("z",)


@pytest.mark.parametrize(
    ("ids", "listed"),
    [([1, 2, 3], [1.0, 2.0, 3.0]), ([1, 2, 3], ["1", "2", "3"]), (["007", "7", "a"],) * 2],
)
def test_ids_match_as_those_of_the_edges(write, ids, listed):
    people = pd.DataFrame({"actor": listed, "age": [1, 2, 3]})[::-1]
    for source in (people, write("a.csv", people.to_csv(index=False))):
        found = covariates(ring(ids), actor_attributes=source)
        assert found.actor("age").table.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("times", "freq", "listed", "later"),
    [
        ([1, 2], None, [0, 1, 2, 3], "3"),
        ([100, 215], 100, [50, 150, 200, 399], "3"),
        (["wave 8", "wave 9"], None, [f"wave {k}" for k in (7, 8, 9, 10)], "'wave 10'"),
        (
            ["2024-01-03", "2024-02-09"],
            "MS",
            ["2023-12", "2024-01", "2024-02", "2024-03"],
            "2024-03-01",
        ),
    ],
)
def test_changing_attributes_keep_later_times(times, freq, listed, later):
    people = pd.DataFrame([(a, t, k) for k, t in enumerate(listed) for a in "abc"])
    people = people.set_axis(["actor", "t", "age"], axis=1)
    found = covariates(ring(times=times), freq=freq, actor_attributes=people)
    assert found.actor("age").table[:, 0].tolist() == [1, 2, 3]
    assert found.later == (later,) == (found.time_name(2),)
    assert found.at_times([2, 0]).actor("age").table[:, 0].tolist() == [3, 1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [("1,2,#DIV/0!", "'#DIV/0!' among its numbers"), ("North,north,South", "'North' and 'north'")],
)
def test_a_doubtful_category_warns(write, cells, message):
    rows = "".join(f"{a},{cell}\n" for a, cell in zip("abc", cells.split(","), strict=True))
    with pytest.warns(dn.DataWarning, match=message):
        covariates(actor_attributes=write("a.csv", "actor,x\n" + rows))


def test_a_year_is_a_time_only_if_actors_repeat():
    people = PEOPLE.assign(year=[1, 2, 1, 2])
    assert not covariates(actor_attributes=people).actor("year").timed
    both = pd.concat([people, people.assign(year=3 - people.year)])
    assert covariates(actor_attributes=both).actor("age").timed


def test_pairs_listed_one_way_hold_both_ways():
    found = covariates(dyad_attributes=KM)
    km = found.pair("km", np.ones((2, 3), bool))
    np.testing.assert_array_equal(km.matrix(1, 3), [[NAN, 1, 3], [1, NAN, 2], [3, 2, NAN]])
    assert km.at(0, [1, 0], [0, 0], fill=0).tolist() == [1, 0]


def test_pairs_listed_both_ways():
    both = pd.concat([KM, KM.rename(columns={"i": "j", "j": "i"}).assign(km=5.0)])
    timed = pd.concat([both.assign(t=1), both.assign(t=2, km=both.km * 10)])
    km = covariates(dyad_attributes=timed).pair("km")
    assert km.at([0, 0, 1], [0, 1, 0], [1, 0, 1]).tolist() == [1, 5, 10]
    assert km.at_times(np.array([1])).matrix(0, 2, fill=0).tolist() == [[0, 10], [50, 0]]
    with pytest.warns(dn.DataWarning, match="Their mean is used"):
        assert covariates(dyad_attributes=both, directed=False).pair("km").at(0, 1, 0) == 3


def test_gaps_are_named_in_the_users_ids():
    everyone, without_c = np.ones((2, 3), bool), np.array([[True, True, False]] * 2)
    people = PEOPLE[1:].assign(team=["", "x", "y"])
    found = covariates(actor_attributes=people, dyad_attributes=KM[:2])
    found.actor("age", without_c), found.pair("km", without_c)
    for lookup, message in [
        (lambda: found.actor("age", everyone), "no value of 'age' for actor 'c'"),
        (lambda: found.actor("team", without_c), "no value of 'team' for actor 'b'"),
        (lambda: found.pair("km", everyone), "no value of 'km' for i='a', j='c'"),
        (lambda: found.actor("Aeg"), "Its columns are 'age', 'team'. Did you mean 'age'"),
        (lambda: found.actor("km"), "a column of dyad_attributes"),
        (lambda: Covariates().pair("km"), "dyad_attributes=table"),
    ]:
        with pytest.raises(dn.InputError, match=message):
            lookup()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"actor_attributes": PEOPLE.assign(actor=list("aabc"))},
            "several values of 'age' for 'a'",
        ),
        ({"actor_attributes": PEOPLE.assign(actor=list("ABCD"))}, "No id in column 'actor'"),
        ({"actor_attributes": PEOPLE.drop(columns="actor")}, "no column of the actors' ids"),
        ({"actor_attributes": PEOPLE[["actor"]]}, "no column beside its keys"),
        ({"actor_attributes": PEOPLE.assign(t="May")}, "No time in actor_attributes"),
        ({"actor_attributes": PEOPLE[:0]}, "actor_attributes is empty"),
        ({"dyad_attributes": PEOPLE}, "needs the two actors of each pair"),
    ],
)
def test_bad_tables_are_refused(options, message):
    with pytest.raises(dn.InputError, match=message):
        covariates(**options)


def test_covariates_travel_as_plain_arrays():
    array = dn.read_edges(ring()).to_array()
    options = {"actor_attributes": PEOPLE, "dyad_attributes": KM.assign(t=1)}
    dyads = dn.Network(array, actors=list("abc"), **options)._dyads
    about, arrays = Dyads.from_arrays(dyads.to_arrays()).covariates.to_arrays()
    assert json.loads(json.dumps(about)) == dyads.covariates.to_arrays()[0]
    np.testing.assert_equal(arrays, dyads.covariates.to_arrays()[1])
    for name in arrays:
        with pytest.raises(ValueError, match="wrong"):
            Covariates.from_arrays(about, arrays | {name: arrays[name][..., 1:]}, (2, 3))
