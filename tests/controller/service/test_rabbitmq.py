"""RabbitMQ's own ways. Any other test runs on it too with WAVELESS_TEST_BROKER=rabbitmq."""

from policies import load_site
from tests.support.rabbitmq import RabbitMq
from tests.support.rig import FAST, feeding
from tests.support.tables import ramp_tables

SETTINGS = """
[[zones]]
name = "all"
share = 1
location_minutes = [10, 12]
scale_minutes = [2, 2]

[mqtt]
prefix = "waveless/hall.2"
username = "old"
"""
WILDCARD = 'inputs = [{ topic = "waveless/+/+/staffing", tags = { packers = "packers" } }]'


def test_dots_refusals_wildcards_and_websockets(rig, monkeypatch):
    """In one test, since the broker takes seconds to start."""
    allowed = r"^waveless\..*\.(counts|staffing|plan|setpoint|status)$"
    rig.server = rig.enter_context(RabbitMq(rig.folder, users={"old": allowed}))
    monkeypatch.setenv("WAVELESS_MQTT_PASSWORD", "old")
    rig.configure(SETTINGS)
    ramp_tables(load_site(rig.site_file)).save(rig.tables_dir)
    counts, staffing, setpoint, status = (
        f"waveless/hall.2/{name}" for name in ("counts", "staffing", "setpoint", "status")
    )
    client = rig.client([staffing, setpoint, status])
    client.publish(staffing, {"packers": 14}, retain=True)
    client.next(staffing)

    with feeding(client, counts):
        holder = rig.process("--speed", FAST, "--broker", rig.server.websocket_url)
        holder.lines.next(lambda line: "delays_refused" in line)
        client.skip(setpoint)
        assert "14 packers" in client.next(setpoint, mode="optimal")["reason"]

        standby = rig.daemon(speed=FAST, standby=True, state_dir=rig.folder / "other")
        standby.snapshots.next(lambda s: s.charge.standing_by and s.inputs.counts)
        holder.kill()
        standby.snapshots.next(lambda s: s.in_control and s.decision.mode == "optimal")

        rig.configure(SETTINGS + WILDCARD)
        assert "no retained message to a wildcard" in rig.check()[0]
