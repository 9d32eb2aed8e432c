"""How far the wave policies' gridlock risk can be trusted: splitting against plain counting.

Plain counting needs a small sorter to reach a rare event, so this is the reference site at a
twentieth of its size. Nothing is timed.
"""

import argparse

import numpy as np

from policies.rivals import measure_waves, overlapping
from policies.rivals.wave_line import WaveLines
from policies.site import example_path, load_site
from policies.site.line import Sorter, Waves

CHUTES, PACKERS, LINES = 88, 2, 500


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overlap", type=int, default=74, help="Ω, in percent")
    parser.add_argument("--waves", type=int, default=1_000_000, help="waves counted plainly")
    parser.add_argument("--repeats", type=int, default=40, help="estimates by splitting")
    options = parser.parse_args()

    smaller = {"sorter": Sorter(chutes=CHUTES), "waves": Waves(induction_items_per_minute=11)}
    site = load_site(example_path("reference")).model_copy(update=smaller)
    rule = overlapping(CHUTES, options.overlap)

    lines = WaveLines(site, PACKERS, rule, LINES, np.random.default_rng(options.repeats))
    lines.run_waves(10)
    lines.clear_totals()
    lines.run_waves(max(options.waves // LINES, 1))
    counts = lines.state["gridlocked"] / lines.state["elapsed"]
    counted = counts.mean()
    print(f"plain counting: {counted:.2e} ± {1.96 * counts.std() / LINES**0.5:.1e}")

    runs = [measure_waves(site, PACKERS, rule, seed) for seed in range(options.repeats)]
    estimates = np.array([run.gridlock_risk for run in runs])
    uppers = np.array([run.gridlock_risk_upper for run in runs])
    print(f"splitting: mean {estimates.mean():.2e}, {estimates.min():.2e} to {estimates.max():.2e}")
    print(f"bound: median {np.median(uppers):.2e}, held {np.sum(uppers >= counted)} of {len(runs)}")


if __name__ == "__main__":
    main()
