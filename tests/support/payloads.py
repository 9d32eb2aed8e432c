"""Gateways' payloads, sound and otherwise."""

from hypothesis import strategies as st

from tests.support.listening import Listening

TAGS = {"in_transit": "X", "incomplete_chutes": "Y", "complete_chutes": "Z"}
FORMATS = {
    "json": lambda values: [values],
    "kepware": lambda values: [{"values": [{"id": tag, "v": v} for tag, v in values.items()]}],
    "telegraf": lambda values: [{"fields": values}],
    "litmus": lambda values: [{"tagName": tag, "value": v} for tag, v in values.items()],
    "siemens": lambda values: [{"vals": [{"id": tag, "val": v} for tag, v in values.items()]}],
}
"""For each, the messages that carry these values."""

_KEYS = "X Y Z values metrics fields vals steps due id v val value tagName q qc t ts time timestamp"
any_json = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(10**19), 10**19)
    | st.integers(-(10**6), 10**6).map(lambda n: n / 8)
    | st.sampled_from(["X", "1", "2026-01-05T12:00:00", "0001-01-01T00:00+23:59"])
    | st.text("ab\\/é\n ", max_size=4),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(_KEYS.split()), inner),
    max_leaves=12,
)


def gateway(site, **source):
    return Listening(site, inputs=[{"topic": "plc", "tags": TAGS} | source])


@st.composite
def mutations(draw, sound):
    """A payload with a few of its stretches replaced."""
    payload, pieces = (
        sound,
        st.binary(max_size=3) | st.sampled_from([bytes([c]) for c in b'{}[]",:\\\0']),
    )
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(payload)))
        payload = payload[:at] + draw(pieces) + payload[at + draw(st.integers(0, 3)) :]
    return payload
