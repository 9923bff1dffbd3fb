"""Forces from the positions that other people's simulators give.

python tests/benchmarks/other_simulators.py [morse] [stepping] [social_force] [couzin]

These are optional: pip install lammps mpich jupedsim couzinswarm, best in an environment apart.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import fastest, run

import xcollective as xc

sys.path.append(str(Path(__file__).parents[1]))
from crowds import Crowd


def relative_error(model, force, ds, box=None):
    """Of the attraction r·φ(r), over the distances within the cutoff that occurred."""
    density = ds.collective.measure("distance", bins=300, cutoff=model.cutoff, box=box)
    r, weight = density["distance"].to_numpy(), density.to_numpy()
    miss = r * model.energy(r) - force(r)
    return np.sqrt((weight @ miss**2) / (weight @ force(r) ** 2))


def morse():
    """LAMMPS: 64 Morse particles in a periodic cube, with a Langevin thermostat."""
    from lammps import lammps

    depth, sharpness, well, side, cutoff = 1.0, 1.5, 1.2, 8.0, 3.5
    simulation = lammps(cmdargs=["-screen", "none", "-log", "none"])
    simulation.commands_string(f"""
        units lj
        atom_modify map array
        lattice sc {64 / side**3}
        region box block 0 4 0 4 0 4
        create_box 1 box
        create_atoms 1 box
        mass 1 1.0
        pair_style morse {cutoff}
        pair_coeff 1 1 {depth} {sharpness} {well}
        velocity all create 2.5 1
        neigh_modify every 1 delay 0 check yes
        fix move all nve
        fix bath all langevin 2.5 2.5 1.0 2
        timestep 0.002
        run 5000
    """)
    frames = []
    for _ in range(1500):
        simulation.command("run 10 pre no post no")
        frames.append(np.reshape(list(simulation.gather_atoms("x", 1, 3)), (-1, 3)))
    ds = xc.from_array(np.array(frames) % side, dt=0.02, box=side)
    model = ds.collective.fit().collective.model

    def force(r):
        """The kernel is that of a mean over the 64."""
        decay = np.exp(-sharpness * (r - well))
        return 64 * 2 * depth * sharpness * decay * (1 - decay) * (r < cutoff)

    found = [n for n in ("alignment", "bearing") if model.diagnostics.present(n)]
    print(f"{model.diagnostics.scheme.method}: error {relative_error(model, force, ds):.1%}")
    print(f"reach {model.reach:.2g}; also called present: {found}; {model.diagnostics.warnings}")


def stepping(steps=2000):
    """1,000 Brownian discs under a fitted force: simulate() against LAMMPS with a table of it."""
    from lammps import lammps

    ds = Crowd(shape=(200, 1000, 2), box=51.4).tracks(0)[0]
    model = ds.collective.fit(normalization="sum", environment=None).collective.model
    step, r = model.recording.step, np.linspace(0.3, model.reach, 2000)
    simulation = lammps(cmdargs=["-screen", "none", "-log", "none"])
    with tempfile.TemporaryDirectory() as folder:
        rows = np.column_stack([1 + np.arange(len(r)), r, 0 * r, -r * model.energy(r)])
        header = f"FIT\nN {len(r)}\n"
        np.savetxt(f"{folder}/table", rows, "%d %.12g %g %.12g", header=header, comments="")
        simulation.commands_string(f"""
            units lj
            dimension 2
            lattice sq {1024 / 51.4**2}
            region box block 0 32 0 32 -0.1 0.1
            create_box 1 box
            create_atoms 1 box
            mass 1 1.0
            pair_style table linear {len(r)}
            pair_coeff 1 1 {folder}/table FIT
            neigh_modify every 1 delay 0 check yes
            fix move all brownian 0.1 1 gamma_t 1.0
            timestep {step}
        """)
    ours = partial(model.simulate, ds, step * np.arange(steps + 1), forcing=True, seed=0)
    ours, theirs = fastest(ours, partial(simulation.command, f"run {steps}"))
    print(f"{ours:.2f} s against {theirs:.2f} s, {ours / theirs:.1f} times as long")


def social_force():
    """JuPedSim: two groups of 12 walk through each other, 8 times."""
    import jupedsim as jps

    strength, reach, radius, mass = 600.0, 0.3, 0.2, 80.0
    rng, runs = np.random.default_rng(0), []
    places = np.stack(np.meshgrid([2.0, 3.2, 4.4], [-1.8, -0.6, 0.6, 1.8]), -1).reshape(-1, 2)
    for _ in range(8):
        room = [(-2000, -50), (2000, -50), (2000, 50), (-2000, 50)]
        simulation, agents = jps.Simulation(model=jps.SocialForceModel(), geometry=room), []
        for way in (1, -1):
            goal = simulation.add_waypoint_stage((1900 * way, 0), 1)
            journey = simulation.add_journey(jps.JourneyDescription([goal]))
            for x, y in places + rng.uniform(-0.3, 0.3, places.shape):
                walker = jps.SocialForceModelAgentParameters(
                    position=(-way * x, y),
                    orientation=(way, 0),
                    journey_id=journey,
                    stage_id=goal,
                    desired_speed=1.3,
                    agent_scale=strength,
                    force_distance=reach,
                    radius=radius,
                )
                agents.append(simulation.add_agent(walker))
        runs.append([])
        for _ in range(200):
            simulation.iterate(4)
            runs[-1].append([simulation.agent(agent).position for agent in agents])
    ds = xc.from_array(np.array(runs), fps=25, length_unit="m")
    ds = ds.assign_coords(way=("agent", np.repeat(["east", "west"], 12)))
    goal = xc.Features(["constant_x", "velocity"])
    options = {"by": "way", "shared": ["energy", "alignment"], "environment": goal}
    model = ds.collective.fit(cutoff=2.5, normalization="sum", **options).collective.model

    def force(r):
        return -strength / mass * np.exp((2 * radius - r) / reach)

    found = [n for n in ("alignment", "bearing") if model.diagnostics.present(n)]
    print(f"{model.diagnostics.scheme.method}: error {relative_error(model, force, ds):.1%}")
    print(f"drag {model.parameters['velocity[east]']!r} (true -2); also called present: {found}")


def couzin():
    """couzinswarm: zones that end at 1.5, 4 and 7, and sight to 2.1 rad; 120 short runs of 3."""
    from couzinswarm import Swarm, simulation
    from progressbar import NullBar

    simulation.PB = NullBar  # It draws a progress bar for each run, whatever it is told.

    np.random.seed(0)  # noqa: NPY002  (it draws from the global generator)
    rng, runs = np.random.default_rng(0), []
    zones = {"repulsion_radius": 1.5, "orientation_width": 2.5, "attraction_width": 3.0}
    motion = {"speed": 1.0, "turning_rate": 0.5, "noise_sigma": 0.05, "dt": 0.1}
    for _ in range(120):
        swarm = Swarm(3, **zones, **motion, angle_of_perception=2.1, box_lengths=[1000] * 3)
        size = rng.uniform(0.7, 3)
        for fish in swarm.fish:
            fish.position = 500 + size * rng.normal(size=3)
        runs.append(swarm.simulate(60)[0].swapaxes(0, 1))
    ds = xc.from_array(np.array(runs), dt=0.1).collective.differentiate()
    options = {"environment": None, "normalization": "sum", "method": "direct", "outliers": None}
    model = ds.collective.fit(2, view=xc.View(6), **options).collective.model
    r, ahead = np.linspace(0.5, 9, 500), np.linspace(0.4, 1.7, 10)[:, None]
    pull, aligns = (r * model.energy(r, ahead)).mean(0), model.alignment(r, ahead).mean(0)
    attracted, aligned = (r[values > values.max() / 2] for values in (pull, aligns))
    repelled = r[pull < pull.min() / 2]
    bearing = np.linspace(0.8, np.pi - 0.2, 300)
    sight = model.energy(np.linspace(4.7, 6.3, 8)[:, None], bearing).mean(0)
    seen = bearing[np.argmax(sight < sight[bearing < 1.7].mean() / 2)]
    print(f"fixed speed: {model.fixed_speed}. Where each is at half its peak:")
    print(f"repels to {repelled.max():.2f}, aligns from {aligned.min():.2f} to {aligned.max():.2f}")
    print(f"attracts from {attracted.min():.2f} to {attracted.max():.2f}; sees to {seen:.2f} rad")


if __name__ == "__main__":
    run(morse, stepping, social_force, couzin)
