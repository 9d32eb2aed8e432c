"""What a broker lacks or demands, which the daemon allows for but the engineer should know."""

from controller.mqtt import Link, second_opinion
from policies.site import Site


def about_the_broker(site: Site, link: Link) -> list[str]:
    # MQTT 3.1.1 would show a lack of retained messages only to a client that publishes one.
    said = link.habits if link.broker.protocol == "5" else second_opinion.ask(link.broker)
    found = []
    if said and not said.retains:
        found.append(
            "The broker retains no messages. The daemon works without, but after each start it "
            "knows no staffing or plan until the site sends them: publish those once a period."
        )
    if min(link.habits.most_qos, said.most_qos if said else 1) == 0:
        found.append(
            "The broker offers no QoS 1, so the daemon uses QoS 0. A lost staffing message is "
            "then not sent again: publish the staffing once a period."
        )
    if link.client_id == link.identity.fixed:
        found.append(
            f"The broker admitted this check only as {link.client_id}, which throws out a daemon "
            "that has the same id. Give each check, shadow and standby its own with --client-id."
        )
    found += [
        f"{source.topic} is read as the plain topic {source.subscription}, since a member of a "
        "shared subscription would get only some of the messages."
        for source in site.mqtt.inputs
        if source.topic.startswith("$") and not source.subscription.startswith("$")
    ]
    return found
