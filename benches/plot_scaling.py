"""Draws the CSV of the `scaling` benchmark: python plot_scaling.py OUTPUT.png < CSV"""

import csv
import sys
from collections import defaultdict

import matplotlib.pyplot as plt

FIXED_STYLES: dict[str, dict[str, object]] = {
    "sparsample": {"color": "black", "linewidth": 2.5, "marker": "o"},
    "one read": {"color": "grey", "linestyle": ":"},
}


def main() -> None:
    panels: dict[str, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in csv.DictReader(sys.stdin):
        # A peer may have been timed in several forms.
        times, n, seconds = panels[row["work"]][row["who"]], int(row["n"]), float(row["seconds"])
        times[n] = min(seconds, times.get(n, seconds))
    if not panels:
        sys.exit("plot_scaling.py: standard input holds no timings")
    peers = sorted({who for curves in panels.values() for who in curves} - FIXED_STYLES.keys())
    styles = {who: {"color": f"C{number}", "marker": "."} for number, who in enumerate(peers)}

    figure, grid = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
    for axes, (work, curves) in zip(grid.flat, panels.items(), strict=True):
        for who, times in curves.items():
            style = FIXED_STYLES.get(who) or styles[who]
            axes.loglog(list(times), list(times.values()), label=who, **style)
        axes.set(title=work, xlabel="n", ylabel="seconds for a call")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small", loc="upper left")
    figure.savefig(sys.argv[1], dpi=90)


if __name__ == "__main__":
    main()
