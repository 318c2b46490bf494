import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from dncluster.core.graphs import product


@given(st.integers(1, 60), st.sampled_from([1, 5, 16, 17, 35]), st.floats(0, 1), st.booleans())
def test_the_product_is_the_dense_one(simd_path, n, columns, density, transposed):
    rng = np.random.default_rng(n)
    dense = rng.integers(1, 3, (2, n, n)) * (rng.random((2, n, n)) < density)
    values = rng.normal(size=(2, n, columns))
    graphs = [sparse.csr_array(one, dtype=np.float32) for one in dense]
    if transposed:
        graphs, dense = [graph.T for graph in graphs], dense.mT
    np.testing.assert_allclose(product(graphs, values), dense @ values, atol=1e-4)
