"""`waveless compare`: which release policy serves a site best."""

from policies import load_site
from policies.files.access import check_page_writable, write_atomically
from waveless.commands.flags import AsJson, Packers, Report, Seed, SiteFile
from waveless.output.terminal import out, print_json, progress


def command(
    site_file: SiteFile,
    report: Report,
    packers: Packers = None,
    seed: Seed = 0,
    json: AsJson = False,
) -> None:
    """Tune every release policy for a site, and write a page that says which serves it best."""
    site = load_site(site_file)
    check_page_writable(report, site_file)

    from sim_harness.studies.comparison import compare, comparison_page, plain_answer

    with progress("Compare") as report_progress:
        comparison = compare(site, packers, seed, report_progress)
    if json:
        print_json(comparison.as_json())
    else:
        out.print(*plain_answer(comparison), sep="\n\n")
    write_atomically(report, comparison_page(comparison))
    if not json:
        out.print(f"\nThe full report: {report}", soft_wrap=True)
