import pytest

import dncluster as dn


def test_a_kind_of_tie_in_the_place_of_the_priors_is_pointed_to_its_name():
    with pytest.raises(dn.InputError, match=r"dn.Projection\(ties='ordinal'\)"):
        dn.Projection("ordinal")
