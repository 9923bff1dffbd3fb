"""The residual of an equation of motion as a sum of independent random sources.

Time is counted in frames. A residual is a second difference of positions or a first one, as
`order` says, less the forces.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from xcollective.numerics.arrays import Floats
from xcollective.thresholds import EXTREME, LONGEST_BEAT

#: The frames in one segment of a periodogram, which resolves the slowest source that is sought.
SEGMENT = 256
FREQUENCIES = 2 * np.pi * np.fft.rfftfreq(SEGMENT)
#: The frequencies below this one hold most of what is known of the forces.
_SLOW = SEGMENT // 20
#: Faster frequencies fold onto these. Differencing damps them, so two folds on each side do.
_ALIASES = FREQUENCIES + 2 * np.pi * np.arange(-2, 3)[:, None]


def is_slow(source: tuple[float, float, float]) -> bool:
    """Whether a lasting source fades too slowly for a periodogram to resolve it well."""
    return source[1] > SEGMENT / 8 and not source[2]


@dataclass(frozen=True)
class Process:
    """The sources along one direction.

    Attributes
    ----------
    white : tuple of float
        The variance of the tracking error, and then the intensity of white noise in each
        derivative up to the one that the forces set.
    lasting : tuple of (variance, duration, frequency)
        Random forces with a memory. With no frequency, one is an Ornstein-Uhlenbeck process.
        With one, it is the velocity of a noisy oscillator: a rhythm, which averages to nothing.
    """

    white: tuple[float, ...]
    lasting: tuple[tuple[float, float, float], ...] = ()

    @property
    def order(self) -> int:
        """How often the forces are integrated to give what was observed."""
        return len(self.white) - 1

    def halved(self) -> "Process":
        """The same sources, as a camera at half the frame rate would count them."""
        white = (
            size / 2 ** (2 * self.order - max(2 * k - 1, 0)) for k, size in enumerate(self.white)
        )
        return Process(tuple(white), tuple((v, t / 2, 2 * w) for v, t, w in self.lasting))

    @property
    def slow(self) -> list[int]:
        """The places of a swimmer's slow `lasting` velocities."""
        return [k for k, source in enumerate(self.lasting) if self.order == 1 and is_slow(source)]

    def scaled(self, variance: float = 1, duration: float = 1) -> "Process":
        """With these factors on its `slow` velocities."""
        each = (
            (v * variance, t * duration, w) if k in self.slow else (v, t, w)
            for k, (v, t, w) in enumerate(self.lasting)
        )
        return Process(self.white, tuple(each))

    @property
    def tracking_shares(self) -> Floats:
        """How much of the spectrum is tracking error; their mean is its share of an innovation."""
        return Process((self.white[0], *[0.0] * self.order)).spectrum() / self.spectrum()

    @property
    def rough_share(self) -> float:
        """How much of an agent's own random motion is a random walk, on top of a smooth path."""
        if self.order == 1:
            return 0.0
        own = replace(self, white=(0.0, *self.white[1:])).spectrum()
        return float(np.mean(Process((0.0, self.white[1], 0.0)).spectrum() / (own + 1e-300)))

    def spectrum(self) -> Floats:
        """The spectral density at `FREQUENCIES`, on even frames."""
        sources = np.reshape(self.lasting, (-1, 3))
        lasting = lasting_spectra(self.order, sources[:, 1:]) @ sources[:, 0]
        return white_spectra(self.order) @ self.white + lasting


@dataclass(frozen=True)
class Volatility:
    """How the strength of the random forces varies along a track; see `with_strengths`.

    Attributes
    ----------
    gauge : tuple of Process
        A steady filter, whose innovations show how lively an agent has been.
    usual : float
        Their mean square.
    share : float
        The share of the variance that follows them.
    """

    gauge: tuple[Process, ...]
    usual: float
    share: float


@dataclass(frozen=True)
class Whitening:
    """All that the filter of one kind of agent is made from.

    Attributes
    ----------
    along, across : Process
        Along the heading and on each axis across it. Without `across`, all axes are alike.
    momentum : (float, float)
        The weights of a state's last two changes in the forecast of its next.
    individual : float
        The standard deviation, between agents, of a steady thrust along the heading.
    steadying : tuple of float
        The `course` where a beat sways the velocity.
    volatility : Volatility or None
    extreme : float
        The recent variance of the innovations above which equations lose weight; see `Extremes`.
    burst : float
        The frames over which the instruments are averaged, where the noise comes in bursts; else 0.
    held : bool
        Whether its sources stay as they are, since something other than the spectrum chose them.
    """

    along: Process
    across: Process | None = None
    momentum: tuple[float, float] = (0.0, 0.0)
    individual: float = 0.0
    steadying: tuple[float, ...] = ()
    volatility: Volatility | None = None
    extreme: float = EXTREME
    burst: float = 0.0
    held: bool = False

    @property
    def processes(self) -> tuple[Process, ...]:
        """The one or two that it has."""
        return (self.along,) if self.across is None else (self.along, self.across)

    def halved(self) -> "Whitening":
        """As a camera at half the frame rate would count its sources."""
        across = self.across and self.across.halved()
        return replace(
            self, along=self.along.halved(), across=across, steadying=(), volatility=None
        )

    @property
    def beat(self) -> float:
        """The period of the strongest sideways beat, or 0."""
        beats = [
            (variance, 2 * np.pi / frequency)
            for variance, duration, frequency in (self.across.lasting if self.across else ())
            if frequency * min(duration, LONGEST_BEAT) > 2 * np.pi
        ]
        return max(beats, default=(0.0, 0.0))[1]

    @property
    def course(self) -> tuple[float, ...]:
        """The weights of the last velocities, newest first, in a forecast of the direction."""
        last, earlier = self.momentum
        return self.steadying or (1 + last, earlier - last, -earlier)

    @property
    def sources(self) -> int:
        """The most lasting sources in one direction."""
        return max(len(process.lasting) for process in self.processes)

    @property
    def restraint(self) -> float:
        """The factor on the variance along the heading that makes it no quieter than across.

        Every turn leaks a little into the changes of speed. Where those have little noise of their
        own, full weight on them would give that leak a say in the forces.
        """
        along, across = (p.spectrum()[1:_SLOW] for p in (self.along, self.processes[-1]))
        return max(float(np.exp(np.log(across / along).mean())), 1.0)

    @property
    def lasting(self) -> tuple[tuple[float, float, float], ...]:
        """The lasting sources of both directions."""
        return tuple(source for process in self.processes for source in process.lasting)


@cache
def white_spectra(order: int) -> Floats:
    """The (frequency, source) spectra of the white sources, at unit size."""
    difference = 2 - 2 * np.cos(FREQUENCIES)
    if order == 1:
        return np.column_stack([difference, np.ones_like(difference)])
    return np.column_stack([difference**2, difference, 1 - difference / 6])


def lasting_spectra(order: int, sources: Floats) -> Floats:
    """The (frequency, source) spectra for rows of (duration, frequency), at unit variance.

    With damping g and frequency w the density is 2 g Ω² / ((w² − Ω²)² + g² Ω²).
    """
    duration, frequency = sources.T[:, :, None, None]
    damping, square = np.where(frequency > 0, 2, 1) / duration, _ALIASES**2 + 1e-12
    density = 2 * damping / ((frequency**2 - square) ** 2 / square + damping**2)
    return (density * _averaging(order)).sum(axis=1).T


@cache
def _averaging(order: int) -> Floats:
    """The share of each frequency that survives the averaging of a force over a difference."""
    return np.sinc(_ALIASES / (2 * np.pi)) ** (2 * order)
