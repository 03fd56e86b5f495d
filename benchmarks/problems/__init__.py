"""Three sets of test problems on the unit cube.

`STANDARD` and `DEVELOPMENT` were in view while the model's constants were settled. `HELD_OUT` was not.
"""

from problems.development import DEVELOPMENT as DEVELOPMENT
from problems.held_out import HELD_OUT as HELD_OUT
from problems.problem import Problem as Problem
from problems.standard import STANDARD as STANDARD
