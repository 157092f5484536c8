"""`kind = "campaign"`: a simulator run on many cases and seeds."""

from experiments.kinds import Kind
from experiments.kinds.campaign.job import CampaignJob
from experiments.kinds.campaign.schema import CampaignStudy

KIND = Kind(CampaignStudy, CampaignJob)
