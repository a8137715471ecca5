"""Finds the descriptors most like a query's among very many, through hash tables.

The buckets are linked lists: `newest[table, key]`, then `older[row, table]`.
"""

import numpy as np

from vision.arrays import Bools, Descriptors, IntMatrix, Ints, Out
from vision.hamming import hamming
from vision.jit import helper, kernel

# Each table is keyed by its own 16 bits of the descriptor.
HASH_TABLES = 16
HASH_SIZE = 1 << 16
_MAX_DISTANCE = 60  # differing bits
_NEIGHBOURS = 8
_BUCKET_DEPTH = 128  # a bucket fuller than this holds a commonplace pattern, not a place


class DescriptorIndex:
    """The other way round: the queries are hashed, so that the many can stream past and need not be kept."""

    def __init__(self, queries: Descriptors) -> None:
        self._queries = queries
        self._newest = np.full((HASH_TABLES, HASH_SIZE), -1)
        self._older = np.empty((len(queries), HASH_TABLES), int)
        hash_descriptors(queries, np.arange(len(queries)), self._newest, self._older)
        self.closest = np.full((len(queries), _NEIGHBOURS), -1)
        self._distances = np.full_like(self.closest, _MAX_DISTANCE)

    def sift(self, ids: Ints, known: Descriptors) -> None:
        _sift(ids, known, self._queries, self._newest, self._older, self.closest, self._distances)


@helper
def _hash(descriptors: Descriptors, row: int, table: int) -> int:
    return int(np.int64(descriptors[row, table // 4] >> np.uint64(table % 4 * 16)) & (HASH_SIZE - 1))


@helper
def _rank(query: int, found: int, distance: int, closest: Out[IntMatrix], distances: Out[IntMatrix]) -> None:
    """Sort a find in among a query's closest, unless it is there already."""
    for place in range(_NEIGHBOURS):
        if closest[query, place] == found:
            return
    for place in range(_NEIGHBOURS):
        if distance < distances[query, place]:
            distance, distances[query, place] = distances[query, place], distance
            found, closest[query, place] = closest[query, place], found


@kernel
def hash_descriptors(known: Descriptors, rows: Ints, newest: Out[IntMatrix], older: Out[IntMatrix]) -> None:
    for row in rows:
        for table in range(HASH_TABLES):
            key = _hash(known, row, table)
            older[row, table] = newest[table, key]
            newest[table, key] = row


@kernel
def look_up_descriptors(
    queries: Descriptors, known: Descriptors, alive: Bools, newest: IntMatrix, older: IntMatrix
) -> IntMatrix:
    """For each query, the few closest rows that share a bucket with it, closest first and padded with -1."""
    closest = np.full((len(queries), _NEIGHBOURS), -1)
    distances = np.full((len(queries), _NEIGHBOURS), _MAX_DISTANCE)
    for query in range(len(queries)):
        for table in range(HASH_TABLES):
            row = newest[table, _hash(queries, query, table)]
            for _ in range(_BUCKET_DEPTH):
                if row < 0:
                    break
                distance = hamming(queries, query, known, row)
                if distance < distances[query, -1] and alive[row]:
                    _rank(query, row, distance, closest, distances)
                row = older[row, table]
    return closest


@kernel
def _sift(
    ids: Ints,
    known: Descriptors,
    queries: Descriptors,
    newest: IntMatrix,
    older: IntMatrix,
    closest: Out[IntMatrix],
    distances: Out[IntMatrix],
) -> None:
    for table in range(HASH_TABLES):
        for row in range(len(known)):
            query = newest[table, _hash(known, row, table)]
            while query >= 0:
                distance = hamming(queries, query, known, row)
                if distance < distances[query, -1]:
                    _rank(query, ids[row], distance, closest, distances)
                query = older[query, table]
