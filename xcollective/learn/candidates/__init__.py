"""What plain ``fit()`` may add, one file each, in the order in which they are tried."""

from xcollective.learn.candidates.body_size import BodySize
from xcollective.learn.candidates.drift import Drift
from xcollective.learn.candidates.fields import SmallField
from xcollective.learn.candidates.knots import (
    CoupledField,
    FinerEnvironment,
    SharperKernels,
)
from xcollective.learn.candidates.larger_sample import LargerSample
from xcollective.learn.candidates.neighbours import NeighbourRule
from xcollective.learn.candidates.noise import NOISE
from xcollective.learn.candidates.overdamped import Overdamped
from xcollective.learn.candidates.reach import Reach
from xcollective.learn.candidates.rests import Rests
from xcollective.learn.candidates.slips import Slips
from xcollective.learn.candidates.thrust import Thrust
from xcollective.learn.candidates.view import Bearing
from xcollective.learn.candidates.wall import TurningWall
from xcollective.learn.search import Candidate

CANDIDATES: list[Candidate] = [
    Slips(),
    Drift(),
    Rests(),
    Reach(),
    Overdamped(),
    LargerSample(),
    Thrust(),
    BodySize(),
    NeighbourRule(),
    *NOISE,
    TurningWall(),
    SharperKernels(),
    FinerEnvironment(),
    CoupledField(),
    SmallField("velocity"),
    SmallField("position"),
    Bearing(),
]
