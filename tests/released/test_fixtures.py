"""The comparison that all of these tests rest on."""

import pytest

from tests.released.fixtures import breaks

RELEASED = {"state": {"lit": [1, 2], "bias": True}, "buses": [{"bus": 1}]}


def test_members_may_be_added_at_any_depth():
    now = {"state": {"lit": [1, 2], "bias": True, "new": 1}, "buses": [{"bus": 1, "new": 1}]}
    assert list(breaks(RELEASED, now | {"new": 1})) == []


def test_a_field_may_become_optional_but_not_required():
    assert list(breaks({"required": ["a", "b"]}, {"required": ["b"]})) == []
    assert list(breaks({"required": ["a"]}, {"required": ["b"]})) == ["/required has gained 'b'"]


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ({"state": {"lit": [1, 2]}}, "/state/bias is gone"),
        ({"state": {"lit": [1, 2], "bias": 1}}, "/state/bias was True, and is 1"),
        ({"state": {"lit": [1], "bias": True}}, "/state/lit was [1, 2], and is [1]"),
        ({"buses": [{"bus": "1"}]}, "/buses/0/bus was 1, and is '1'"),
        ({"buses": None}, "/buses was [{'bus': 1}], and is None"),
    ],
)
def test_a_removal_or_a_change_is_found(change, found):
    assert list(breaks(RELEASED, RELEASED | change)) == [found]
