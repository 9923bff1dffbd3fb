"""Even times that a file has rounded, made even again."""

import numpy as np

from xcollective.numerics.arrays import Floats


def evened(time: Floats) -> Floats:
    """Undo the rounding of even times, which would read as jolts in every velocity.

    >>> evened(np.round(np.arange(30) / 30, 3))[:3]
    array([0.        , 0.03333333, 0.06666667])
    """
    if len(time) < 10:
        return time
    gaps, resolution = np.diff(time), _resolution(time)
    step = np.quantile(gaps, 0.5, method="lower")
    if resolution > step / 2.5:
        return time
    counts = np.rint(gaps / gaps[np.abs(gaps - step) < step / 2].mean())
    if counts.min() < 1 or np.ptp(gaps / counts) < 1e-9 * step:
        return time
    frame = np.append(0, np.cumsum(counts))
    fitted = np.polyfit(frame, time - time[0], 1)[0]
    # Coarse times may be truly uneven, and are mended only if they point to a camera's rate.
    rates = [np.rint(1 / fitted)] if fitted < 1 / 4.5 else []
    rates += [1 / fitted] if resolution < step / 7 else []
    for rate in rates:
        if np.ptp(offset := time - frame / rate) <= 1.2 * resolution:
            on_beat = np.rint(time[0] * rate) / rate
            # Times are rounded to the nearest, or else cut off.
            fits = any(
                np.abs(offset - on_beat + cut).max() <= 0.6 * resolution
                for cut in (0, resolution / 2)
            )
            return frame / rate + (on_beat if fits else offset.mean())
    return time


def evened_by_frames(frame: Floats, time: Floats) -> Floats | None:
    """Even times, if the frame numbers show that `time` is a camera's, coarsely rounded.

    >>> evened_by_frames(np.arange(12.0), np.round(np.arange(12) / 120, 2))[:3] * 120
    array([0., 1., 2.])
    """
    if len(time) < 10:
        return None
    if not 1e-4 < (resolution := _resolution(time)) < min(1.0, float(np.ptp(time)) / 5):
        return None
    step = np.polyfit(frame - frame[0], time - time[0], 1)[0]
    if not 0 < step < min(1 / 4.5, 7 * resolution) or np.ptp(time - step * frame) < 1e-6 * step:
        return None
    whole = np.rint(1 / step)
    # A short recording fits several rates, of which a camera's is the roundest.
    rates = [10 * np.rint(whole / 10), 5 * np.rint(whole / 5), whole, whole / 1.001]
    for rate in filter(None, [*rates, *([1 / step] if len(time) >= 100 else [])]):
        if np.ptp(offset := time - frame / rate) <= 1.1 * resolution:
            on_beat = np.rint(offset.mean() * rate) / rate
            on_beat = 0.0 if np.abs(offset).max() <= 0.55 * resolution else on_beat
            fits = np.abs(offset - on_beat).max() <= 0.55 * resolution
            return frame / rate + (on_beat if fits else offset.mean())
    return None


def _resolution(time: Floats) -> float:
    """The last decimal place that the times use, or the precision of their floats."""
    largest = np.abs(time).max()
    for places in range(7):
        if np.abs(time - time.round(places)).max() <= 2 * np.spacing(largest):
            return 10.0**-places
    return float(np.spacing(np.float32(largest))) if (time == np.float32(time)).all() else 0.0
