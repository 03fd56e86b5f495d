"""One file per criterion."""

from designkit.planning.criteria import ei, icmse, imspe, maxpro, smmd
from designkit.planning.criterion import Criterion

CRITERIA: dict[str, type[Criterion]] = {
    "imspe": imspe.Imspe,
    "icmse": icmse.Icmse,
    "smmd": smmd.MixedDistance,
    "smdd": smmd.MixedDistance,
    "maxpro": maxpro.MaxPro,
    "ei": ei.ExpectedImprovement,
}
SPACE_FILLING = maxpro.MaxPro  # stands in for any other until there are enough results
