"""Work on threads, by the host's loops and by a plugin's own dask graphs."""

from hydrogeo.compute import for_each
from hydrogeo.feedback import warn


def test_each_item_is_left_whole_and_its_warnings_arrive_in_order(journal):
    def work(item):
        warn(f"item {item[1]}")
        return for_each("Inner", abs, [item[1], -1])

    assert for_each("Outer", work, [(max, -n) for n in range(9)]) == [[n, 1] for n in range(9)]
    assert journal.warnings == [f"item {-n}" for n in range(9)]
