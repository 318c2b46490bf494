"""Accuracy, convergence and calibration of the Gibbs sampler and of VB on the paper's design.

python tests/benchmarks/gibbs_study.py [data sets of each kind]
"""

import sys

import designs
import numpy as np
import pandas as pd

TRUE_INTERCEPT = -5
WATCHED = ("intercept", "log_posterior")


def accuracy(rows):
    covered = (rows["intercept_lower"] < TRUE_INTERCEPT) & (
        rows["intercept_upper"] > TRUE_INTERCEPT
    )
    medians = ["adjusted_rand", "vi", "auc", "one_step", "probability_rmse", "intercept"]
    summary = {
        **rows[medians].median(),
        "least adjusted_rand": rows["adjusted_rand"].min(),
        "width of the intercept's interval": (
            rows["intercept_upper"] - rows["intercept_lower"]
        ).median(),
        "intervals that hold the true intercept": covered.sum(),
        "converged": rows["converged"].sum(),
    }
    for name in WATCHED if "ess_intercept" in rows else ():
        summary[f"largest R-hat of {name}"] = rows[f"r_hat_{name}"].max()
        summary[f"least ESS of {name}"] = rows[f"ess_{name}"].min()
        summary[f"median ESS of {name}"] = rows[f"ess_{name}"].median()
    return summary


def calibration(rows):
    count, right, stated = np.sum(rows["calibration"].tolist(), axis=0)
    table = {"labels": count.astype(int), "stated": stated / count, "right": right / count}
    return pd.DataFrame(table, index=pd.Index(designs.BANDS[:-1], name="from"))


def main(count=3):
    for method in ("gibbs", "vb"):
        rows = designs.run("projection", method, count)
        kinds = dict(list(rows.groupby("transitions")))
        print(f"\n{method}")
        print(pd.DataFrame({kind: accuracy(part) for kind, part in kinds.items()}).round(4))
        tables = {kind: calibration(part) for kind, part in (kinds | {"both": rows}).items()}
        print(pd.concat(tables, axis=1).round(4).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
