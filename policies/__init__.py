"""The site model and its policy tables. The names in `__all__` are the public interface."""

from policies.errors import InputError, WavelessError
from policies.line.item_delays import item_delays
from policies.site import Site, load_site
from policies.tables import Certificate, Tables, load_tables

__all__ = [
    "Certificate",
    "InputError",
    "Site",
    "Tables",
    "WavelessError",
    "item_delays",
    "load_site",
    "load_tables",
]
