"""What to fetch. These names, and the module `adaptation.sphere`, are the public surface for strategies."""

from adaptation.catalog import BACKDROP, NOTHING, Catalog, Chunk, SegmentFacts
from adaptation.errors import OrbplayError
from adaptation.policy import Policy
from adaptation.predictors import Predictor
from adaptation.segment_strategy import SegmentStrategy, Upcoming
from adaptation.strategy import Download, Plan, Situation, Strategy
from adaptation.throughput import Estimator

__all__ = [
    "BACKDROP",
    "NOTHING",
    "Catalog",
    "Chunk",
    "Download",
    "Estimator",
    "OrbplayError",
    "Plan",
    "Policy",
    "Predictor",
    "SegmentFacts",
    "SegmentStrategy",
    "Situation",
    "Strategy",
    "Upcoming",
]
