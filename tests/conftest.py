import fcntl
import os

import pytest
from hypothesis import HealthCheck, settings

from policies import load_site, load_tables
from policies.site import example_path
from policies.tables import tables_path
from tests.support.programs import in_ci

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skipped test is a failed one: something that it needs was not installed."""
    report = yield
    if report.skipped and in_ci():
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def small_site_file():
    return example_path("small")


@pytest.fixture(scope="session")
def reference_site_file():
    return example_path("reference")


@pytest.fixture(scope="session")
def small_site(small_site_file):
    return load_site(small_site_file)


@pytest.fixture(scope="session")
def reference_site(reference_site_file):
    return load_site(reference_site_file)


def _solved_once(tmp_path_factory, site, packers, model="line", closures=0.0):
    """Solve a site once for the whole run, however many worker processes ask."""
    from policies.solver import solve

    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent
    directory = root / f"{site.name}-{model}-tables"
    with (root / f"{site.name}-{model}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not tables_path(directory).exists():
            solve(site, packers, model=model, effort=0.3, closures=closures).save(directory)
    return directory


@pytest.fixture(scope="session")
def small_tables_dir(tmp_path_factory, small_site):
    return _solved_once(tmp_path_factory, small_site, small_site.packing.packers)


@pytest.fixture(scope="session")
def reference_tables_dir(tmp_path_factory, reference_site):
    return _solved_once(tmp_path_factory, reference_site, [32])


@pytest.fixture(scope="session")
def small_tables(small_tables_dir):
    return load_tables(small_tables_dir)


@pytest.fixture(scope="session")
def reference_tables(reference_tables_dir):
    return load_tables(reference_tables_dir)


@pytest.fixture(scope="session")
def closure_tables(tmp_path_factory):
    """The wall's table for 8 packers, with those for up to half its chutes out of service."""
    wall = load_site(example_path("wall"))
    return load_tables(_solved_once(tmp_path_factory, wall, [8], closures=0.5))


@pytest.fixture(scope="session")
def small_chain_tables(tmp_path_factory, small_site):
    return load_tables(_solved_once(tmp_path_factory, small_site, [10, 14], "chain"))


@pytest.fixture(scope="session")
def reference_chain_tables(tmp_path_factory, reference_site):
    return load_tables(_solved_once(tmp_path_factory, reference_site, [32], "chain"))
