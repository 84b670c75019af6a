import numpy as np


def rings(side: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return a grid on the unit square, and on it four blurred ellipses on a faint background."""
    rng, axis = np.random.default_rng(seed), np.linspace(0, 1, side)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    centres, radii = rng.uniform(0.35, 0.65, (4, 1, 2)), rng.uniform(0.12, 0.28, (4, 1, 2))
    off_ring = np.linalg.norm((grid - centres) / radii, axis=-1) - 1
    images = np.exp(-0.5 * (off_ring / 0.12) ** 2) + 1e-3
    return grid, images / images.sum(axis=1, keepdims=True)
