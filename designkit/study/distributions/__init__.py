"""The distributions that a factor can have. A factor with none is uniform on its scale."""

from designkit.study.distributions.beta import Beta
from designkit.study.distributions.distribution import Distribution, Family
from designkit.study.distributions.gamma import Exponential, Gamma
from designkit.study.distributions.gumbel import Gumbel
from designkit.study.distributions.normal import Lognormal, Normal
from designkit.study.distributions.sample import Sample
from designkit.study.distributions.triangular import Triangular
from designkit.study.distributions.weibull import Weibull

__all__ = ["FAMILIES", "Distribution", "Family", "Lognormal", "Sample"]

FAMILIES: dict[str, type[Family]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "triangular": Triangular,
    "gumbel": Gumbel,
    "weibull": Weibull,
    "gamma": Gamma,
    "beta": Beta,
    "exponential": Exponential,
}
