import datetime as dt
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import dncluster as dn

from ..tables import quietly, ring, rows

ALIASES = "B C D W W-WED ME BME CBME MS BMS CBMS SME SMS QE BQE QS BQS QE-FEB BQE-FEB YE BYE YS BYS"
ALIASES += " BYE-JUN WOM-2TUE RE-N-DEC-FRI REQ-L-DEC-FRI-1 h bh cbh min s ms 1h30min"


@pytest.mark.parametrize("freq", ALIASES.split())
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_every_alias_groups_as_pandas_does(freq, zone):
    step = {"h": "25min", "1h30min": "25min", "min": "25s", "s": "400ms", "ms": "400us"}.get(freq)
    times = pd.date_range("2023-03-25 05:00", periods=1300, freq=step or "11h", tz=zone)
    frame = pd.DataFrame({"i": 1, "j": 2, "t": times})
    sizes = frame.groupby(pd.Grouper(key="t", freq=freq)).size()
    edges = quietly(frame, freq=freq).edges
    assert edges.y.tolist() == sizes[sizes > 0].tolist()
    firsts = times[(edges.y.cumsum() - edges.y).astype(int)]
    assert (edges.t <= firsts).all()
    assert (edges.t[1:] > firsts[:-1]).all()


@pytest.mark.parametrize("old", ["M", "BM", "Q", "A", "AS-JUL", "SM", "d", "w-sat", "12H", "90T"])
def test_old_aliases_are_read_without_a_warning(old):
    assert dn.read_edges(ring(times=["2024-01-05 10:00"]), freq=old).n_times == 1


def test_threads_leave_the_warning_filters_alone():
    frame = ring(times=["5 Jan 2024 10:00 CET", "6 Jan 2024 10:00 CEST"])
    before = list(warnings.filters)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(lambda _: dn.read_edges(frame, freq="D").n_times, range(24))) == {2}
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before


def test_offsets_on_objects_follow_the_written_clock():
    zones = [dt.timezone(dt.timedelta(hours=hours)) for hours in (1, 2)]
    times = [dt.datetime(2024, 3 + k, 1, 0, 30, tzinfo=zone) for k, zone in enumerate(zones)]
    for column in (times, [time.isoformat() for time in times]):
        assert dn.read_edges(ring(times=column), freq="MS").times.month.tolist() == [3, 4]
    hours = dn.read_edges(ring(times=times), freq="h").times
    assert hours[1] == pd.Timestamp("2024-03-31 22:00", tz="UTC")


@pytest.mark.parametrize(
    ("unit", "time"),
    [
        ("s", 1704153600),
        ("s", "1704153600.0"),
        ("ms", 1704153600000),
        ("D", 19724),
        ("excel", 45293),
    ],
)
def test_units(unit, time):
    assert dn.read_edges(ring(times=[time]), unit=unit).times[0] == pd.Timestamp("2024-01-02")


def test_a_wrong_unit_is_caught():
    with pytest.raises(dn.InputError, match="no date of our era"):
        dn.read_edges(ring(times=[1704153600000]), unit="s")
    with pytest.warns(dn.DataWarning, match="early 1970"):
        dn.read_edges(ring(times=[1704153600]), unit="ms")


def held(*spells, **options):
    """For each spell, the snapshots in which it holds."""
    frame = pd.DataFrame(spells, columns=["t", "end"]).assign(i=range(len(spells)), j=-1)
    edges = quietly(frame, end="end", directed=True, **options).edges
    return [edges.t[edges.i == k].astype(str).tolist() for k in range(len(spells))]


@pytest.mark.parametrize("void", [None, np.nan, np.inf, 9999, "", "ongoing"])
def test_an_open_end_lasts_to_the_last_snapshot(void):
    first, second = (2001, void), (2002, "2004" if isinstance(void, str) else 2004)
    if isinstance(void, str):
        first, second = (str(first[0]), void), (str(second[0]), second[1])
    assert held(first, second) == [["2001", "2002", "2003"], ["2002", "2003"]]


def test_a_spell_holds_in_each_bin_that_it_touches():
    assert held((5, 20), (9, 21), (30, 30), (None, 11), freq=10) == [
        ["0", "1"],
        ["0", "1", "2"],
        ["3"],
        ["0", "1"],
    ]
    spells = [("2024-01-31", "2024-03-01"), ("2024-03-01", "9999-12-31"), ("2024-04-02", None)]
    months = [["2024-01-01", "2024-02-01"], ["2024-03-01", "2024-04-01"], ["2024-04-01"]]
    assert held(*spells, freq="MS") == months
    stamps = [[pd.Timestamp(day) for day in spell] for spell in (spells[0], spells[2])]
    assert held(*stamps, freq="MS") == months[::2]


@pytest.mark.parametrize(
    ("spell", "options", "message"),
    [
        ((3, 2), {}, "an end before the start in 1 row"),
        (("2024-01-01", "2024-02-01"), {}, "need bins"),
        (("spring", "autumn"), {}, "numbers or dates"),
        ((0, 10**15), {"freq": 1}, "limit is 10,000"),
        ((None, None), {}, "no time"),
    ],
)
def test_bad_spells_are_refused(spell, options, message):
    with pytest.raises(dn.InputError, match=message):
        held(spell, **options)


def test_missing_values_are_left_out_of_sums():
    frame = pd.DataFrame({"i": 1, "j": [2, 2, 3, 4], "t": 0, "y": ["9", "2", "dk", "-9.0"]})
    network = dn.read_edges(frame, freq=1, missing=[9, -9, "DK"], directed=True)
    assert rows(network) == [(1, 2, 0, 2), (1, 3, 0, None), (1, 4, 0, None)]
    with pytest.raises(dn.InputError, match="no column is read as y"):
        dn.read_edges(ring(), missing=[9])


@pytest.mark.parametrize(
    ("values", "hint"),
    [
        ([1, -1], "'ordinal'"),
        ([1, 9], "If 9 means unobserved"),
        ([2, 5], "'count'"),
        ([0.5, 1], "'continuous'"),
    ],
)
def test_lost_values_name_the_ties_that_keep_them(values, hint):
    with pytest.warns(dn.DataWarning, match=f"ties=.*{hint}"):
        dn.read_edges(ring().assign(y=values * 4), directed=True)._dyads_for("binary")


def test_the_scale_of_ordinal_ties():
    signed = ring().assign(y=[-2, 1, 1, np.nan] * 2)
    assert dn.read_edges(signed)._dyads_for("ordinal").levels().tolist() == [-2, 0, 1]
    rated = dn.read_edges(signed, unlisted="missing", directed=True)._dyads_for("ordinal")
    assert rated.levels().tolist() == [-2, 1]
    scale = pd.Categorical(
        ["often", "never", "rarely", None] * 2, ["never", "rarely", "often"], True
    )
    assert dn.read_edges(ring().assign(y=scale), directed=True).edges.y.max() == 2
    many = pd.DataFrame({"i": range(199), "j": range(1, 200), "t": 0, "y": range(1, 200)})
    with pytest.raises(dn.InputError, match="101 levels"):
        dn.read_edges(many, directed=True)._dyads_for("ordinal")


@pytest.mark.parametrize(
    ("start", "ends", "options"),
    [
        ("2024-01-02", ["2999-12-31", "2024-02-08"], {}),
        ("2024-01-02", ["open", "2024-02-08"], {}),
        (45293, [2958465, 45330], {"unit": "excel"}),
        (202401, [None, 202403], {"date_format": "%Y%m"}),
    ],
)
def test_open_ends_as_databases_write_them(start, ends, options):
    frame = pd.DataFrame({"i": "a", "j": ["b", "c"], "t": start, "end": ends})
    network = dn.read_edges(frame, end="end", freq="MS", directed=True, **options)
    assert network.edges.t.dt.month.tolist() == [1, 1, 2, 2]


def test_spells_whose_times_are_in_doubt():
    def read(start, end, **options):
        frame = pd.DataFrame({"i": ["a"], "j": "b", "t": start, "end": end})
        return dn.read_edges(frame, end="end", directed=True, **options)

    with pytest.raises(dn.InputError, match="date_format='%Y%m'"):
        read(202011, 202102)
    with pytest.raises(dn.InputError, match="before the start"):
        read(1990, -9)
    with pytest.warns(dn.DataWarning, match="until 2099-12-31"):
        read("2020-01-01", "2099-12-31", freq="YS")
