"""`waveless resume`: end a pause or an override."""

from policies import load_site
from waveless.commands.flags import Note, SiteFile, StateDir


def command(site: SiteFile, note: Note = "", state: StateDir = None) -> None:
    """End a pause or an override, and hand the line back to the policy.

    Run it on the daemon's host, with daemon.manual_control set in the site file. It exits with 1
    if no setpoint follows within five seconds, but the command stays saved.
    """
    from controller.service.operate import send
    from waveless.output.setpoint import print_setpoint

    print_setpoint(send(load_site(site), state, "resume", note=note))
