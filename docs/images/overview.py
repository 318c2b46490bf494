"""Draw the README's picture: python docs/images/overview.py"""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import dncluster as dn

edges = dn.simulate(n_actors=120, n_times=7, proportions=[4, 3, 2, 2], dim=2, seed=3).edges
fit = dn.fit(edges, 4, dim=2, seed=1)

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 3.6), width_ratios=[1, 1.7], layout="constrained"
)
fit.plot.latent_space(ax=left).get_legend().remove()
left.set_title("Actors in the latent space")
fit.plot.flows(ax=right).set_title("Moves between communities (simulated network)")

path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=110)
Image.open(path).convert("RGB").quantize(255).save(path, optimize=True)
