"""The posterior of one side: a normal distribution over `(offset, factors)` for each row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from pymmgn.kernels import threads
from pymmgn.kernels.simd import aligned_zeros
from pymmgn.methods.variational import gaussian_kernels as kernels

_NUMBERS_PER_CHUNK = 1 << 18


def pack(matrices: np.ndarray) -> np.ndarray:
    """The lower triangles of symmetric matrices, row by row."""
    size = matrices.shape[-1]
    return matrices.reshape(*matrices.shape[:-2], size * size).take(_places(size)[0], axis=-1)


def unpack(packed: np.ndarray, size: int) -> np.ndarray:
    return packed.take(_places(size)[1], axis=-1)


def padded(
    means: np.ndarray, covs: np.ndarray, more: np.ndarray, variance: float
) -> tuple[np.ndarray, np.ndarray]:
    """With further factors, independent of the others, that have the means `more`."""
    means = np.hstack([means, more])
    wider = np.tile(pack(variance * np.eye(means.shape[1], dtype=covs.dtype)), (len(covs), 1))
    wider[:, : covs.shape[1]] = covs
    return means, wider


@cache
def _places(size: int) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.tril_indices(size)
    square = np.empty((size, size), dtype=np.intp)
    square[low, high] = square[high, low] = np.arange(len(low))
    return low * size + high, square


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Means and packed covariances in single precision, and the covariances' log-determinants."""

    means: np.ndarray
    covs: np.ndarray
    logdets: np.ndarray

    @classmethod
    def of(cls, means: np.ndarray, covs: np.ndarray) -> Self:
        """`covs` has a packed covariance for each row, or one for all."""
        means = np.array(means, dtype=np.float32, order="C")
        covs = np.array(np.atleast_2d(covs), dtype=np.float32, order="C")
        logdets = kernels.log_determinants(covs, means.shape[1])
        if len(covs) != len(means):
            covs, logdets = np.repeat(covs, len(means), axis=0), np.repeat(logdets, len(means))
        return cls(means, covs, logdets)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(part.arrays for part in parts), strict=True)))

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.means, self.covs, self.logdets

    @property
    def size(self) -> int:
        """The number of factors, plus one for the offset."""
        return self.means.shape[1]

    def copy(self) -> Self:
        return type(self)(*(array.copy() for array in self.arrays))

    def mapped(self, matrix: np.ndarray, shift: np.ndarray) -> Self:
        """The distributions of `matrix @ x + shift`."""
        new, old = matrix.shape
        right = matrix.T.astype(np.float32)
        covs = np.empty((len(self.covs), new * (new + 1) // 2), dtype=np.float32)
        chunk = max(1, _NUMBERS_PER_CHUNK // old**2)
        for first in range(0, len(covs), chunk):
            half = unpack(self.covs[first : first + chunk], old).reshape(-1, old) @ right
            half = half.reshape(-1, old, new).transpose(0, 2, 1).reshape(-1, old)
            covs[first : first + chunk] = pack((half @ right).reshape(-1, new, new))
        return self.of(self.means @ matrix.T + shift, covs)

    def profiles(self, coupled: bool = True) -> np.ndarray:
        """How the other side's kernels see these rows."""
        out = aligned_zeros(
            (len(self.means), kernels.profile_length(self.size, coupled)), np.float32
        )
        spans = threads.even_spans(len(out), out.shape[1] // 2)
        threads.run(kernels.profiles, spans, self.means, self.covs, coupled, out)
        return out
