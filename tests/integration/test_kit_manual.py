"""The examples of docs/testing.md, each run as the test that it is."""

from tests.support.outside_project import EXAMPLE_TESTS, PAGE

for example in EXAMPLE_TESTS:
    exec(compile(example, PAGE, "exec"), globals())


def test_every_example_is_collected(request):
    names = [name for name in vars(request.module) if name.startswith("test_")]
    assert len(names) - 1 == len(EXAMPLE_TESTS) > 3
