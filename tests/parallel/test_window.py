"""Results come in order, and only so many are asked for ahead."""

import pytest

from dnazip.parallel.window import submitted_ahead


@pytest.mark.parametrize("window", [1, 3, 20])
def test_no_more_than_the_window_is_submitted_and_unread(window):
    submitted = []
    futures = (submitted.append(number) or number for number in range(10))
    seen = [(number, len(submitted)) for number in submitted_ahead(futures, window)]
    assert seen == [(number, min(number + window, 10)) for number in range(10)]
