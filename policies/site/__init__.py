"""The site file: one TOML file that describes a sorter and the line around it."""

from os import PathLike
from pathlib import Path

from policies.files.toml_model import load_model
from policies.site.model import Site

__all__ = ["Site", "example_path", "load_site"]


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site file. Raise InputError with the file, the key and the likely fix."""
    return load_model(Path(path), Site)


def example_path(name: str) -> Path:
    """Return a made-up site: "reference", "small", "wall", "retail" or "starter"."""
    return Path(__file__).with_name("examples") / f"{name}.toml"
