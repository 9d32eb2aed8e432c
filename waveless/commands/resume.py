"""waveless resume"""

from waveless.commands.daemon_options import Note, SiteFile, StateDir, print_setpoint


def command(site: SiteFile, note: Note = "", state: StateDir = None) -> None:
    """End a pause or an override, and hand the line back to the policy."""
    from controller.service.operate import send
    from policies import load_site

    print_setpoint(send(load_site(site), state, "resume", note=note))
