import tomllib
from pathlib import Path

import dncluster as dn

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_every_folder_is_a_package_and_so_reaches_the_wheel():
    folders = {path.parent for path in (ROOT / "dncluster").rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_every_compiled_module_has_a_stub():
    sources = (ROOT / "dncluster").rglob("*.pyx")
    assert [path.name for path in sources if not path.with_suffix(".pyi").exists()] == []


def test_the_version_is_stated_alike():
    assert PROJECT["project"]["version"] == dn.__version__


def test_sampson():
    network, factions = dn.read_edges(dn.datasets.sampson()), dn.datasets.sampson_factions()
    assert (network.n_actors, network.n_times, network.n_ties) == (18, 3, 168)
    assert network.directed
    assert sorted(factions.actor) == network.actors.tolist()
    assert factions.faction.value_counts().to_dict() == {"Turks": 7, "Loyal": 7, "Outcasts": 4}


def test_the_simulated_sample_holds_its_communities():
    fit = dn.fit(dn.datasets.simulated(), 3, seed=0)
    both = fit.memberships.merge(dn.datasets.simulated_memberships(), on=["actor", "t"])
    assert len(both) == 60 * 5
    assert dn.metrics.adjusted_rand(both.community_x, both.community_y) > 0.9
