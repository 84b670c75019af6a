"""Whether the mean of coordinates, where points are sent, is a centre under the fit's cost."""

from collections.abc import Callable, Sequence

import numpy as np

from skmpot._arrays import Array

Distance = Callable[[Array, Array], Array]  # from each row to the same row of the other

# Under a convex cost a mean is never worse than the worst of its members. This is far worse.
_WORSE_THAN_MEMBERS = 0.5

# Under a squared distance, a mean of partners costs at most 4 times the dearest match to any.
_WORSE_THAN_MATCHES = 3.0

NO_CENTRE = (
    "Points are sent to means of coordinates, and under this cost such a mean can lie far from the "
    "points that it averages, as 180 degrees does from 350 and 10. Give coordinates in which a "
    "mean is a centre, such as the sine and cosine of an angle; or fit with solver='exact' and "
    "send points to their partners, with reference= or a barycenter's support=; or read plan_."
)


def means_are_centres(
    distance: Distance, members: Sequence[Array], shares: Sequence[float], moved: Sequence[Array]
) -> bool:
    """Judge by some tuples: their ``members`` on each axis, and where those were ``moved``."""
    used = [(share, own) for share, own in zip(shares, members, strict=True) if share > 0]

    def spread(centres: Array) -> Array:
        return np.sum([share * distance(centres, own) for share, own in used], axis=0)

    try:
        with np.errstate(all="ignore"):
            if len(used) > 1:
                before = np.max([spread(own) for _, own in used], axis=0)
                after = spread(np.sum([share * own for share, own in used], axis=0))
                margin = _WORSE_THAN_MEMBERS
            else:
                before = np.max([spread(own) for own in members])
                after = np.max([spread(own) for own in moved], axis=0)
                margin = _WORSE_THAN_MATCHES
            # Costs may have any offset, so that of a point to itself is taken off.
            level = np.sum([share * distance(own, own) for share, own in used], axis=0)
            noise = 1e-6 * (np.abs(before) + np.abs(before).mean()) + 1e-12
            return not (after > before + margin * np.abs(before - level) + noise).any()
    except Exception:  # such as a callable that looks up whole numbers: undefined at a mean
        return False
