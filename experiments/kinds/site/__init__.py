"""`kind = "site"`: a joint model of wind and waves, fitted to a metocean record."""

from experiments.kinds import Kind
from experiments.kinds.site.job import SiteJob
from experiments.kinds.site.schema import SiteStudy

KIND = Kind(SiteStudy, SiteJob)
