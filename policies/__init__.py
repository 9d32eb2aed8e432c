"""The site model and its policy tables. The names in `__all__` are the public interface."""

from policies.errors import InputError, WavelessError
from policies.site import Site, load_site
from policies.tables import Certificate, Tables, load_tables

__all__ = [
    "Certificate",
    "InputError",
    "Site",
    "Tables",
    "WavelessError",
    "load_site",
    "load_tables",
]
