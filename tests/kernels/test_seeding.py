import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from mlsa.kernels.streams import batch_keys, prepare_keys, root_key, split_key


@given(key=st.integers(0, 2**64 - 1), position=st.integers(0, 2**63 - 1))
@example(key=0, position=0)
@example(key=2**32, position=2**32)
@example(key=2**64 - 1, position=2**32 - 1)
def test_the_compiled_hash_is_numpys(key, position):
    prepare_keys()
    assert split_key(np.uint64(key), position) == root_key(key, position)


@given(seed=st.integers(0, 2**65), first=st.integers(0, 10**6))
@example(seed=2**64, first=0)
def test_a_replications_key_is_numpys(seed, first):
    prepare_keys()
    assert batch_keys(seed, first)(3) == root_key(seed, first + 3)
