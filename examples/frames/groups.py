"""Draws three customers from each region, by what they spend, in pandas and in Polars.

Under "min_variance" a customer's chance is proportional to their spending, so dividing by it
estimates each region's total with no error at all, and other totals without bias.
"""

import numpy as np
import pandas as pd
import polars as pl

import sparsample as sps

made_up = np.random.default_rng(1)
columns = {
    "region": made_up.choice(["north", "south", "east", "west"], 10_000),
    "spent": made_up.lognormal(3, 1, 10_000),
}

frame = pd.DataFrame(columns)
rows = sps.sample(frame["spent"], 3, "min_variance", by=frame["region"], rng=42)
chosen = frame.iloc[rows]
print(chosen)

table = pl.DataFrame(columns)
same = table[sps.sample(table["spent"], 3, "min_variance", by=table["region"], rng=42)]
assert same["spent"].to_list() == chosen["spent"].tolist()

chance = frame.groupby("region")["spent"].transform(sps.inclusion, 3, "min_variance")
estimates = (chosen["spent"] / chance.iloc[rows]).groupby(chosen["region"]).sum()
totals = frame.groupby("region")["spent"].sum()
print(pd.DataFrame({"estimate": estimates, "total": totals}))
assert chosen["region"].value_counts().tolist() == [3] * 4
assert np.allclose(estimates, totals)
