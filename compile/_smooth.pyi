from pbpkit.limits import Limits
from pbpkit.model.arrays import Ints
from pbpkit.model.circuit import Nodes
from pbpkit.model.nnf import NNF

def smooth(nnf: NNF, positive: Ints, negative: Ints, weights: int, limits: Limits, /) -> Nodes | int: ...
