from jaxga.operators._combinators.count import ByCount
from jaxga.operators._combinators.nothing import NoCrossover, NoMutation
from jaxga.operators._combinators.probability import ByProbability
from jaxga.operators._combinators.sequence import InSequence

__all__ = ["ByCount", "ByProbability", "InSequence", "NoCrossover", "NoMutation"]
