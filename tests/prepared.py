"""Tracks with known derivatives, and a way to count the passes made over lazy ones."""

from collections import Counter

import dask.array as da
import numpy as np

import xcollective as xc


def circling(frames=200, agents=4, replicates=2, noise=0.0, missing=0.0, time=None, seed=0):
    """Agents on circles: the positions as observed, and the truth with its derivatives."""
    rng = np.random.default_rng(seed)
    time = 0.05 * np.arange(frames) if time is None else time
    rate, phase = rng.uniform([0.7, 0], [1.3, 6], (replicates, 1, agents, 2)).transpose(3, 0, 1, 2)
    turn = np.exp(1j * (rate * time[:, None] + phase))
    states = [4 * np.arange(agents) + turn, 1j * rate * turn, -(rate**2) * turn]
    states = [np.stack([z.real, z.imag], axis=-1) for z in states]
    seen = states[0] + noise * rng.normal(size=states[0].shape)
    seen[rng.random(seen.shape[:-1]) < missing] = np.nan
    labels = {"time": time, "length_unit": "cm", "time_unit": "s"}
    return xc.from_array(seen, **labels), xc.from_array(*states, **labels)


def counted(ds, **chunks):
    """`ds` with lazy positions, and a Counter of how often each chunk has been read."""
    reads = Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    data = ds["position"].chunk(chunks).data
    lazy = da.map_blocks(read, data, meta=np.empty((0,) * data.ndim))
    return ds.assign(position=ds["position"].copy(data=lazy)), reads


def rms(error):
    return float(np.sqrt((error**2).mean()))
