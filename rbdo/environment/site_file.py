"""A site from its bundled name or from its file, as functions. `Site.load` takes either."""

from pathlib import Path

from rbdo.environment.site import Site, bundled_sites
from rbdo.environment.site_toml import to_toml

__all__ = ["bundled_sites", "load_site", "read_site", "to_toml"]


def load_site(name: str) -> Site:
    """A bundled site.

    Parameters
    ----------
    name : such as "german-bight"
    """
    return Site.load(name)


def read_site(path: Path | str) -> Site:
    """The site of a site file.

    Parameters
    ----------
    path : the `site.toml` of a site run, or a file that `Site.save` wrote
    """
    return Site.load(Path(path))
