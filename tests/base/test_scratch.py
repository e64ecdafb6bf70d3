import numpy as np

from xband._base import scratch


def test_released_memory_is_overwritten_in_the_tests_and_then_reused():
    def work(_):
        kept = scratch.copy(np.ones(4), float)
        with scratch.temporary():
            released = scratch.copy(np.ones(4), float)
        found.extend([kept.sum(), released.sum(), np.shares_memory(released, scratch.empty((4,)))])

    found = []
    scratch.Scratch().run(work, None)
    np.testing.assert_array_equal(found, [4, np.nan, True])
