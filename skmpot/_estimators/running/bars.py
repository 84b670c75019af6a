"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Report = Callable[[int, float, float | None], None]


@contextmanager
def sweep_progress(name: str, verbose: int) -> Iterator[Report | None]:
    """The solver's callback for a bar of sweeps, with η and the latest known gap."""
    if not verbose:
        yield None
        return
    with tqdm(desc=name, unit=" sweeps") as bar:
        shown: dict[str, float] = {}

        def report(n_iter: int, eta: float, gap: float | None) -> None:
            shown["eta"] = eta
            if gap is not None:
                shown["gap"] = gap
            bar.set_postfix(shown, refresh=False)
            bar.update(n_iter - bar.n)

        yield report


@contextmanager
def batch_progress(name: str, verbose: int, total: int | None) -> Iterator[Callable[[], object]]:
    """A function to call after each fit of a batch."""
    if not verbose:
        yield lambda: None
        return
    with tqdm(desc=name, total=total, unit=" fits") as bar:
        yield bar.update
