"""Reading the table while a snapshot is being written to it."""

import numpy as np

from tapewatch.worker.inputs import InputOffsets
from tapewatch.worker.state.journal import Position
from tapewatch.worker.state.snapshots import Snapshot, copy_of, decode_latest, encode


def blocks_of(sequence):
    position = Position(sequence, 1, InputOffsets(0, 0), InputOffsets(0, 0), 0, [], [], 0, 0)
    return dict(encode(Snapshot(position, 0, {"changed": np.ones(5, bool)}), 0))


def test_a_snapshot_that_is_replaced_while_it_is_copied_gives_way_to_the_new_one():
    class ReplacedAfterOneRead(dict):
        def get(self, key):
            value = super().get(key)
            self.clear()
            self.update(newer)
            return value

    newer = blocks_of(2)
    copy = copy_of(ReplacedAfterOneRead(blocks_of(1)), 0)
    assert copy == newer
    assert decode_latest(copy, 0).position.sequence == 2
