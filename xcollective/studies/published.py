"""The means over 10 trials that de Silva, Zhong and Greene report (arXiv:2608.25181).

Each is rounded to three digits, and nothing is computed from them but a ratio.
"""

#: For each system and estimator: the relative residual, kernel and environment errors.
FEATURES = {
    ("kuramoto", "non-parametric"): (9.13e-3, 1.15e-2, 1.99e-2),
    ("kuramoto", "semi-parametric"): (9.21e-3, 1.15e-2, 1.71e-14),
    ("spp", "non-parametric"): (3.25e-2, 1.20e-1, 2.97e-2),
    ("spp", "semi-parametric"): (1.46e-2, 1.20e-1, 6.48e-4),
    ("phototaxis", "non-parametric"): (6.73e-5, 1.99e-4, 5.53e-5),
    ("phototaxis", "semi-parametric"): (7.29e-5, 1.98e-4, 3.74e-6),
}

#: For each sample, system and estimator: the mean and deviation over replicates of the
#: reconstruction error, then those of the prediction error.
TRAJECTORIES = {
    "train": {
        ("kuramoto", "non-parametric"): (1.49e-3, 7.06e-4, 5.46e-3, 5.67e-3),
        ("kuramoto", "semi-parametric"): (1.52e-3, 7.26e-4, 5.46e-3, 6.02e-3),
        ("spp", "non-parametric"): (4.29e-3, 1.02e-3, 4.97e-2, 9.79e-3),
        ("spp", "semi-parametric"): (2.76e-3, 9.36e-4, 2.48e-2, 9.04e-3),
        ("phototaxis", "non-parametric"): (4.03e-6, 1.01e-6, 1.37e-5, 2.77e-6),
        ("phototaxis", "semi-parametric"): (4.50e-6, 1.27e-6, 1.18e-5, 3.21e-6),
    },
    "test": {
        ("kuramoto", "non-parametric"): (1.64e-3, 9.23e-4, 5.11e-3, 3.90e-3),
        ("kuramoto", "semi-parametric"): (1.60e-3, 9.09e-4, 4.79e-3, 3.71e-3),
        ("spp", "non-parametric"): (4.26e-3, 1.13e-3, 4.94e-2, 8.63e-3),
        ("spp", "semi-parametric"): (2.77e-3, 8.27e-4, 2.47e-2, 7.04e-3),
        ("phototaxis", "non-parametric"): (5.07e-6, 1.16e-6, 1.54e-5, 2.64e-6),
        ("phototaxis", "semi-parametric"): (4.52e-6, 1.01e-6, 1.22e-5, 2.59e-6),
    },
    "transfer": {
        ("kuramoto", "non-parametric"): (8.64e-4, 2.03e-4, 3.36e-3, 1.50e-3),
        ("kuramoto", "semi-parametric"): (7.93e-4, 2.03e-4, 2.72e-3, 1.37e-3),
        ("spp", "non-parametric"): (7.89e-3, 1.74e-3, 5.17e-2, 1.66e-2),
        ("spp", "semi-parametric"): (6.88e-3, 2.11e-3, 4.38e-2, 1.30e-2),
        ("phototaxis", "non-parametric"): (3.24e-6, 3.66e-7, 1.19e-5, 1.75e-6),
        ("phototaxis", "semi-parametric"): (2.48e-6, 2.35e-7, 7.51e-6, 1.67e-6),
    },
}

#: For each system and coefficient: its true value, and the published mean.
PARAMETERS = {
    "kuramoto": {"x": (0.01, 0.01)},
    "spp": {
        "vx on x": (1.0, 1.00023),
        "vy on x": (0.0, 5.68e-4),
        "|v|² vx on x": (-0.5, -0.499996),
        "|v|² vy on x": (0.0, -8.23e-5),
        "vx on y": (0.0, 6.24e-5),
        "vy on y": (1.0, 0.999746),
        "|v|² vx on y": (0.0, 4.23e-5),
        "|v|² vy on y": (-0.5, -0.499939),
    },
    "phototaxis": {
        "1 on x": (-0.1 / 2**0.5, -0.07071068),
        "vx on x": (-1.0, -1.0000003),
        "vy on x": (0.0, -2.97e-7),
        "1 on y": (0.1 / 2**0.5, 0.07071066),
        "vx on y": (0.0, -4.93e-7),
        "vy on y": (-1.0, -0.99999997),
    },
}

REPLICATES = (1, 4, 16, 64, 256)
FRAMES = (51, 101, 201, 401, 801)
#: For each system and term: relative errors, by `REPLICATES` down and `FRAMES` across.
DATA_SIZE = {
    ("kuramoto", "energy"): (
        (1.39, 1.87, 2.87, 1.77, 2.65),
        (1.28e-2, 1.19e-2, 1.25e-2, 1.27e-2, 1.46e-2),
        (1.19e-2, 1.19e-2, 1.17e-2, 1.20e-2, 1.18e-2),
        (1.20e-2, 1.20e-2, 1.20e-2, 1.22e-2, 1.22e-2),
        (1.22e-2, 1.22e-2, 1.23e-2, 1.23e-2, 1.23e-2),
    ),
    ("kuramoto", "environment"): (
        (3.68e1, 4.84e1, 6.41e1, 4.25e1, 7.04e1),
        (8.10e-2, 7.97e-2, 7.97e-2, 7.71e-2, 1.47e-1),
        (2.69e-2, 2.72e-2, 2.46e-2, 2.05e-2, 2.80e-2),
        (1.37e-2, 1.27e-2, 1.15e-2, 1.39e-2, 1.31e-2),
        (7.11e-3, 6.92e-3, 6.60e-3, 6.62e-3, 6.18e-3),
    ),
    ("phototaxis", "alignment"): (
        (6.19e-3, 4.49e-3, 1.31e-2, 5.49e-3, 8.63e-3),
        (1.94e-4, 1.81e-4, 1.88e-4, 2.14e-4, 1.95e-4),
        (1.99e-4, 1.98e-4, 2.17e-4, 2.04e-4, 2.10e-4),
        (2.28e-4, 2.27e-4, 2.32e-4, 2.28e-4, 2.33e-4),
        (2.42e-4, 2.57e-4, 2.45e-4, 2.49e-4, 2.52e-4),
    ),
    ("phototaxis", "environment"): (
        (6.12e-2, 1.11e-1, 8.52e-2, 8.56e-2, 7.71e-2),
        (1.22e-2, 1.02e-2, 9.05e-3, 1.53e-2, 8.28e-3),
        (6.01e-5, 6.06e-5, 6.81e-5, 5.98e-5, 6.73e-5),
        (3.39e-5, 3.52e-5, 3.51e-5, 3.40e-5, 3.66e-5),
        (1.85e-5, 2.01e-5, 1.91e-5, 1.95e-5, 1.95e-5),
    ),
    ("spp", "energy"): (
        (1.14, 1.43, 5.32e-1, 6.14e-1, 8.03e-1),
        (1.37e-1, 1.22e-1, 1.25e-1, 1.27e-1, 1.17e-1),
        (1.12e-1, 1.11e-1, 1.11e-1, 1.06e-1, 1.10e-1),
        (1.14e-1, 1.12e-1, 1.14e-1, 1.10e-1, 1.13e-1),
        (1.15e-1, 1.12e-1, 1.14e-1, 1.13e-1, 1.14e-1),
    ),
    ("spp", "environment"): (
        (2.76, 1.35, 2.20, 1.09, 1.14),
        (1.96, 4.11e-1, 4.04e-1, 3.95e-1, 2.42e-1),
        (2.95e-2, 2.98e-2, 2.99e-2, 2.91e-2, 2.96e-2),
        (2.89e-2, 2.91e-2, 2.91e-2, 2.91e-2, 2.93e-2),
        (2.96e-2, 2.98e-2, 2.99e-2, 2.99e-2, 3.00e-2),
    ),
}

#: The candidate that selection names.
SELECTIONS = {"cucker_smale": "S2", "phototaxis": "S4", "spp_alignment": "S6", "opinion": "F1"}
