"""A sorter so small that every policy can be tuned for it in seconds."""

from policies import load_site

WAVE_SITE = """
name = 'tiny <b>&amp;</b> </script><img src=x>'
sorter = { chutes = 80 }
control = { period_minutes = 10, max_orders_per_hour = 200, gridlock_risk = 1e-3 }
packing = { minutes_per_order = 2, packers = [4] }
picking = { pickers = 6, seconds_per_item = 24 }
orders = { size_shares = { 2 = 0.6, 3 = 0.4 } }
waves = { induction_items_per_minute = 6 }
baseline = { orders_per_hour = 80 }
congestion = [{ from_items = 0, time_to_chute_minutes = 20, chute_dwell_minutes = 15 }]
"""


def write_wave_site(folder):
    """Return the site's file in `folder`, and the site."""
    path = folder / "tiny.toml"
    path.write_text(WAVE_SITE)
    return path, load_site(path)
