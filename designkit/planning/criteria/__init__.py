"""One file per criterion."""

from designkit.planning.criteria import contour, ei, icmse, imspe, maxpro, smmd
from designkit.planning.criterion import Criterion

CRITERIA: dict[str, type[Criterion]] = {
    "imspe": imspe.Imspe,
    "icmse": icmse.Icmse,
    "smmd": smmd.MixedDistance,
    "smdd": smmd.MixedDistance,
    "maxpro": maxpro.MaxPro,
    "ei": ei.ExpectedImprovement,
    "contour": contour.Contour,
}
SPACE_FILLING = maxpro.MaxPro  # stands in for any other until there are enough results
