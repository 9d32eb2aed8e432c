"""How `waveless validate` judges right and wrong site files, on the plant's histories."""

import argparse
from collections import Counter

import numpy as np

from policies.history.validation.validation import validate
from policies.site import Site, example_path, load_site
from policies.site.line import Variation
from sim_harness.studies.sample_logs import simulate_logs
from tests.support.histories import as_history
from tests.support.stage_times import with_times

DWELL_FACTORS = (1.0, 0.8, 1 / 1.2, 1.2)


def report(site: Site, runs: int) -> None:
    days = [as_history(simulate_logs(site, 1, seed, breaks=True)[1]) for seed in range(runs)]
    for factor in DWELL_FACTORS:
        results = [validate(with_times(site, dwell=factor), day) for day in days]
        verdicts = dict(Counter(result.verdict.outcome for result in results))
        print(f"{site.name}, dwell in the site file x {factor:.2f}: {verdicts}")
        for model in ("chain", "corrected") if factor == 1 else ():
            busy = [result.one_step[model].accuracy()["busy_chutes"] for result in results]
            coverage, bias = np.mean([(seen.coverage, seen.bias) for seen in busy], axis=0)
            print(f"  busy chutes, {model}: coverage {coverage:.1%}, bias {bias:+.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="one-day histories of each site")
    parser.add_argument("--pace-sd", type=float, default=0, help="the wander that each declares")
    options = parser.parse_args()
    wander = {"variation": Variation(pace_sd=options.pace_sd)}
    for name in ("reference", "small"):
        report(load_site(example_path(name)).model_copy(update=wander), options.runs)


if __name__ == "__main__":
    main()
