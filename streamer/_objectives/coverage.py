"""Coverage: f(S) = the number of labels that S has. It is facility location with every weight 1."""

from streamer._objectives.catalogue import Traits
from streamer._objectives.facility_location import gain, intercept, load, merge, price

__all__ = ["TRAITS", "gain", "intercept", "load", "merge", "price"]

TRAITS = Traits(settings=("label_weights",), shape="maximum", weighted=False)
