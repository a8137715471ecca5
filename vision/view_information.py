"""How well the landmarks in a view pin down a wheeled robot's pose: forward, left and heading.

An information matrix is kept as the six terms of its upper triangle, row by row, so that views can sum them.
"""

import math

import numpy as np

from vision.arrays import Float32Matrix, FloatMatrices, FloatMatrix, Floats
from vision.jit import kernel
from vision.panorama import AREAS, RAYS

TERMS = 6
_BEARING_SIGMA = math.radians(0.5)
_INDEPENDENT_MATCHES = 8.0  # in one cell; neighbours share the errors of the lens and of their keyframes
_ALONG_WEIGHT = 0.5  # an error along the route matters only at its corners and its end
_HEADING_LEVER_M = 1.5  # a wrong heading becomes an offset over about this distance
_LEAST_VARIANCE = 1e-8


def information_in_cells(matches: Float32Matrix, nearness: Float32Matrix) -> Float32Matrix:
    """For each panorama, one of each term. `nearness` is the sum of the matches' inverse distances."""
    return _information(matches, nearness, RAYS, AREAS)


@kernel
def _information(matches: Float32Matrix, nearness: Float32Matrix, rays: FloatMatrix, cosines: Floats) -> Float32Matrix:
    terms = np.zeros((TERMS * len(matches), len(rays)), np.float32)
    for panorama in range(len(matches)):
        for cell in range(len(rays)):
            count = matches[panorama, cell]
            if count < 0.05:
                continue
            weight = count / (1 + count / (_INDEPENDENT_MATCHES * cosines[cell])) / _BEARING_SIGMA**2
            # Overhead, a shift of the base looks like a roll or a pitch, which are not known either.
            weight *= cosines[cell] ** 2
            near = nearness[panorama, cell] / count / cosines[cell]
            # How the bearing moves across the image, as the base moves forward or left, or turns.
            across = near * rays[cell, 1], -near * rays[cell, 0], -cosines[cell]
            term = TERMS * panorama
            for row in range(3):
                for column in range(row, 3):
                    terms[term, cell] = weight * across[row] * across[column]
                    term += 1
    return terms


@kernel
def pose_errors(information: FloatMatrices, shift_variances: Floats, turn_variances: Floats) -> FloatMatrix:
    """For each prior and view, the error in metres that is left after a fix. `information` has terms, then views."""
    errors = np.empty((len(information), information.shape[2]))
    for prior in range(len(information)):
        shift = 1 / (shift_variances[prior] + _LEAST_VARIANCE)
        turn = 1 / (turn_variances[prior] + _LEAST_VARIANCE)
        for view in range(information.shape[2]):
            terms = information[prior, :, view]
            xx, xy, xh = terms[0] + shift, terms[1], terms[2]
            yy, yh, hh = terms[3] + shift, terms[4], terms[5] + turn
            along = yy * hh - yh * yh
            sideways = xx * hh - xh * xh
            heading = xx * yy - xy * xy
            determinant = xx * along - xy * (xy * hh - yh * xh) + xh * (xy * yh - yy * xh)
            variance = (_ALONG_WEIGHT * along + sideways + _HEADING_LEVER_M**2 * heading) / determinant
            errors[prior, view] = math.sqrt(max(variance, 0.0))
    return errors
